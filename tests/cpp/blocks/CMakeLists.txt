# SPDX-License-Identifier: GPL-3.0-or-later
find_package(GTest REQUIRED)
find_package(Gnuradio 3.10 REQUIRED COMPONENTS blocks)

# The library hides the last three.
add_executable(block_tests backlog_test.cc setters_test.cc
    ${PROJECT_SOURCE_DIR}/lib/blocks/block_support.cc
    ${PROJECT_SOURCE_DIR}/lib/blocks/holding_block.cc
    ${PROJECT_SOURCE_DIR}/lib/blocks/item_queue.cc)
target_include_directories(block_tests PRIVATE ${PROJECT_SOURCE_DIR}/lib)
target_link_libraries(block_tests PRIVATE gnuradio-hpm hpm-dsp gnuradio::gnuradio-blocks GTest::gtest_main)
add_test(NAME blocks COMMAND block_tests)
