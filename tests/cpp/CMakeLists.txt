# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)

add_executable(dsp_tests
    kernel_test.cc
    oscillator_test.cc
    tracker_test.cc)
target_link_libraries(dsp_tests PRIVATE hpm-dsp GTest::gtest_main)
add_test(NAME dsp COMMAND dsp_tests)
