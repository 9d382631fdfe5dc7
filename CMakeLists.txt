# SPDX-License-Identifier: GPL-3.0-or-later
cmake_minimum_required(VERSION 3.18)
project(gr-hpm VERSION 0.3.0 LANGUAGES CXX C)

option(HPM_WERROR "Treat compiler warnings as errors" OFF)
set(HPM_PARTS all CACHE STRING
    "What to build: all, python (no GNU Radio), blocks (no Python), or dsp (neither)")
option(HPM_TESTS "Build the C++ tests, which need GoogleTest" OFF)
option(HPM_PRECOMPILE_HEADERS "Parse the large headers once, which shortens the build" OFF)
if(NOT HPM_PRECOMPILE_HEADERS)
    set(CMAKE_DISABLE_PRECOMPILE_HEADERS ON)
endif()

if(NOT CMAKE_BUILD_TYPE)
    set(CMAKE_BUILD_TYPE Release CACHE STRING "Build type" FORCE)
endif()
set(CMAKE_CXX_STANDARD 17)
set(CMAKE_CXX_STANDARD_REQUIRED ON)
set(CMAKE_CXX_EXTENSIONS OFF)
set(CMAKE_CXX_VISIBILITY_PRESET hidden)
set(CMAKE_EXPORT_COMPILE_COMMANDS ON)
if(MSVC)
    add_compile_options(/W3 /permissive- /bigobj /utf-8 $<$<BOOL:${HPM_WERROR}>:/WX>)
else()
    add_compile_options(-Wall -Wextra $<$<BOOL:${HPM_WERROR}>:-Werror>)
endif()
if(WIN32)
    add_compile_definitions(NOMINMAX) # or windows.h makes macros of min and max
endif()
include(GNUInstallDirs)

add_subdirectory(lib/dsp)
if(HPM_TESTS)
    enable_testing()
    add_subdirectory(tests/cpp)
endif()
if(HPM_PARTS STREQUAL dsp)
    return()
endif()

include(cmake/GnuRadio.cmake)
set(HPM_SHARE_DIR ${CMAKE_INSTALL_DATADIR})
if(SKBUILD) # a wheel, whose root is site-packages
    set(GR_PYTHON_DIR .)
    set(CMAKE_INSTALL_LIBDIR gnuradio/hpm)
    set(CMAKE_INSTALL_FULL_LIBDIR ${CMAKE_INSTALL_PREFIX}/gnuradio/hpm)
    set(HPM_SHARE_DIR ${SKBUILD_DATA_DIR}/share)
endif()

if(Gnuradio_FOUND)
    add_subdirectory(lib)
    if(HPM_TESTS)
        add_subdirectory(tests/cpp/blocks)
    endif()
endif()
if(HPM_PARTS STREQUAL blocks)
    return()
endif()

add_subdirectory(python/hpm)
if(NOT SKBUILD) # pip makes the command from pyproject.toml
    add_subdirectory(apps)
endif()
if(NOT Gnuradio_FOUND)
    return()
endif()

install(DIRECTORY grc/ DESTINATION ${HPM_SHARE_DIR}/gnuradio/grc/blocks)
install(DIRECTORY examples/ DESTINATION ${HPM_SHARE_DIR}/gnuradio/examples/hpm
    FILES_MATCHING PATTERN "*.grc")

include(cmake/Debian.cmake)

if(HPM_TESTS)
    add_subdirectory(tests/devices)
endif()
