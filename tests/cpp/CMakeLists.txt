# SPDX-License-Identifier: GPL-3.0-or-later
if(CMAKE_CROSSCOMPILING) # Debian's libgtest-dev brings its source
    set(BUILD_GMOCK OFF CACHE BOOL "")
    add_subdirectory(/usr/src/googletest googletest EXCLUDE_FROM_ALL)
else()
    find_package(GTest REQUIRED)
endif()

add_executable(dsp_tests
    bank_test.cc
    kernel_test.cc
    model_test.cc
    oscillator_test.cc
    tracker_test.cc)
target_link_libraries(dsp_tests PRIVATE hpm-dsp GTest::gtest_main)
add_test(NAME dsp COMMAND dsp_tests)
