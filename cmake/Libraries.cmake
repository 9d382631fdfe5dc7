# SPDX-License-Identifier: GPL-3.0-or-later
# Provides hwy::hwy and Eigen3::Eigen: the system's if they are new enough, or else pinned copies.
set(HPM_HIGHWAY_SOURCE "" CACHE PATH "A source tree of Highway, to build in place of the system's")
set(HPM_EIGEN_SOURCE "" CACHE PATH "A source tree of Eigen, to use in place of the system's")
option(HPM_FETCH_HIGHWAY "Download Highway 1.2.0, to build in place of the system's" OFF)

include(FetchContent)
if(POLICY CMP0135)
    cmake_policy(SET CMP0135 NEW) # unpacked files get the present time
endif()

# Sets `source` to HPM_<NAME>_SOURCE or to a download. Debian keeps the makers' own archives, so
# one hash serves both addresses.
function(get_source name hash)
    string(TOUPPER ${name} upper)
    set(source ${HPM_${upper}_SOURCE} PARENT_SCOPE)
    if(HPM_${upper}_SOURCE)
        return()
    endif()
    message(NOTICE "gr-hpm is downloading ${name}. With no network, install its development "
        "package, or name its source tree with -DHPM_${upper}_SOURCE=<folder>.")
    # Its own CMake files would install it, and take this project's warnings.
    FetchContent_Declare(${name} URL ${ARGN} URL_HASH SHA256=${hash} SOURCE_SUBDIR none)
    FetchContent_MakeAvailable(${name})
    FetchContent_GetProperties(${name} SOURCE_DIR fetched)
    set(source ${fetched} PARENT_SCOPE)
endfunction()

foreach(version 3.4 5) # each turns the other down
    if(NOT HPM_EIGEN_SOURCE AND NOT Eigen3_FOUND)
        find_package(Eigen3 ${version} QUIET NO_MODULE)
    endif()
endforeach()
if(NOT Eigen3_FOUND)
    get_source(eigen b4c198460eba6f28d34894e3a5710998818515104d6e74e5cc331ce31e46e626
        https://deb.debian.org/debian/pool/main/e/eigen3/eigen3_3.4.0.orig.tar.bz2
        https://gitlab.com/libeigen/eigen/-/archive/3.4.0/eigen-3.4.0.tar.bz2)
    add_library(hpm-eigen INTERFACE)
    target_include_directories(hpm-eigen SYSTEM INTERFACE ${source})
    add_library(Eigen3::Eigen ALIAS hpm-eigen)
endif()

if(NOT HPM_HIGHWAY_SOURCE AND NOT HPM_FETCH_HIGHWAY)
    find_package(hwy 1.0 QUIET)
endif()
if(NOT hwy_FOUND)
    get_source(highway 7e0be78b8318e8bdbf6fa545d2ecb4c90f947df03f7aadc42c1967f019e63343
        https://deb.debian.org/debian/pool/main/h/highway/highway_1.2.0.orig.tar.gz
        https://github.com/google/highway/archive/refs/tags/1.2.0.tar.gz)
    file(GLOB sources ${source}/hwy/abort.cc ${source}/hwy/aligned_allocator.cc
        ${source}/hwy/per_target.cc ${source}/hwy/print.cc ${source}/hwy/targets.cc)
    if(NOT sources)
        message(FATAL_ERROR "${source} is not a source tree of Highway.")
    endif()
    add_library(hpm-highway STATIC ${sources})
    target_include_directories(hpm-highway SYSTEM PUBLIC ${source})
    target_compile_definitions(hpm-highway PUBLIC HWY_STATIC_DEFINE)
    target_compile_options(hpm-highway PRIVATE -w)
    set_target_properties(hpm-highway PROPERTIES POSITION_INDEPENDENT_CODE ON)
    add_library(hwy::hwy ALIAS hpm-highway)
endif()
