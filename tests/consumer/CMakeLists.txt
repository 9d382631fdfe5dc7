# SPDX-License-Identifier: GPL-3.0-or-later
# Another project's use of the installed library.
cmake_minimum_required(VERSION 3.18)
project(consumer LANGUAGES CXX C)

find_package(gnuradio-hpm 0.1 REQUIRED)
add_executable(consumer main.cpp)
target_link_libraries(consumer PRIVATE gnuradio::gnuradio-hpm)
