# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)

add_executable(block_tests setters_test.cc)
target_include_directories(block_tests PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(block_tests PRIVATE gnuradio-hpm gnuradio::gnuradio-blocks GTest::gtest_main)
add_test(NAME blocks COMMAND block_tests)
