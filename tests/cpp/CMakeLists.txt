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

# One by one, so that ctest spreads them over the cores. A sanitizer or qemu makes them take minutes.
include(GoogleTest)
gtest_discover_tests(dsp_tests DISCOVERY_MODE PRE_TEST DISCOVERY_TIMEOUT 60)
