# SPDX-License-Identifier: GPL-3.0-or-later
# Provides hwy::hwy: the system's, a source tree's, or that of a pinned download.
set(HPM_HIGHWAY_SOURCE "" CACHE PATH "A source tree of Highway, to build in place of the system's")
option(HPM_FETCH_HIGHWAY "Download Highway 1.2.0, to build in place of the system's" OFF)

if(NOT HPM_HIGHWAY_SOURCE AND NOT HPM_FETCH_HIGHWAY)
    find_package(hwy 1.0 QUIET)
    if(hwy_FOUND)
        return()
    endif()
    find_path(HPM_OLD_HIGHWAY hwy/highway.h) # before 1.0 it had no files for CMake
    set(finding "none was found")
    if(HPM_OLD_HIGHWAY)
        set(finding "the one in ${HPM_OLD_HIGHWAY} is older, as Ubuntu 22.04's is")
    endif()
    message(FATAL_ERROR "gr-hpm needs Highway 1.0 or later, and ${finding}. "
        "Add -DHPM_FETCH_HIGHWAY=ON, or -DHPM_HIGHWAY_SOURCE=<its source tree>.")
endif()

include(FetchContent)
set(FETCHCONTENT_SOURCE_DIR_HIGHWAY ${HPM_HIGHWAY_SOURCE})
# Its own CMake files would install it, and take this project's warnings.
FetchContent_Declare(highway
    GIT_REPOSITORY https://github.com/google/highway.git
    GIT_TAG 457c891775a7397bdb0376bb1031e6e027af1c48
    SOURCE_SUBDIR none)
FetchContent_MakeAvailable(highway)

set(from ${highway_SOURCE_DIR}/hwy)
file(GLOB sources ${from}/abort.cc ${from}/aligned_allocator.cc ${from}/per_target.cc
    ${from}/print.cc ${from}/targets.cc)
if(NOT sources)
    message(FATAL_ERROR "${highway_SOURCE_DIR} is not a source tree of Highway.")
endif()
add_library(hpm-highway STATIC ${sources})
target_include_directories(hpm-highway SYSTEM PUBLIC ${highway_SOURCE_DIR})
target_compile_definitions(hpm-highway PUBLIC HWY_STATIC_DEFINE)
target_compile_options(hpm-highway PRIVATE -w)
set_target_properties(hpm-highway PROPERTIES POSITION_INDEPENDENT_CODE ON)
add_library(hwy::hwy ALIAS hpm-highway)
