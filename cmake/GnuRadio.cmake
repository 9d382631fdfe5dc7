# SPDX-License-Identifier: GPL-3.0-or-later
# Finds GNU Radio if the blocks are to be built. Either way it provides Python::Module,
# PYTHON_EXECUTABLE, PYTHON_VERSION_MAJOR and _MINOR, and GR_PYTHON_DIR under the prefix.
if(SKBUILD AND HPM_PARTS STREQUAL all)
    execute_process(COMMAND ${Python_EXECUTABLE} ${CMAKE_CURRENT_LIST_DIR}/pip_hooks.py
        RESULT_VARIABLE is_unwanted)
    if(is_unwanted)
        message(WARNING "gr-hpm is built without its blocks: this Python cannot import GNU Radio, "
            "or HPM_BLOCKS is off. Everything else works.")
    else()
        find_package(Gnuradio 3.10 QUIET)
    endif()
    if(NOT is_unwanted AND NOT Gnuradio_FOUND)
        message(FATAL_ERROR "The blocks need the headers of GNU Radio 3.10: install gnuradio-dev "
            "and pybind11-dev. To leave the blocks out, set HPM_BLOCKS=off.")
    endif()
elseif(NOT HPM_PARTS STREQUAL python)
    find_package(Gnuradio 3.10 REQUIRED) # and the Python that it was built for
endif()
if(Gnuradio_FOUND)
    return()
endif()

if(CMAKE_CROSSCOMPILING) # the interpreter here is not the one that the module is for
    find_package(Python 3.9 REQUIRED COMPONENTS Development.Module)
else()
    find_package(Python 3.9 REQUIRED COMPONENTS Interpreter Development.Module)
endif()
set(PYTHON_EXECUTABLE ${Python_EXECUTABLE})
set(PYTHON_VERSION_MAJOR ${Python_VERSION_MAJOR})
set(PYTHON_VERSION_MINOR ${Python_VERSION_MINOR})
if(NOT GR_PYTHON_DIR)
    set(GR_PYTHON_DIR lib/python${Python_VERSION_MAJOR}.${Python_VERSION_MINOR}/site-packages)
endif()
