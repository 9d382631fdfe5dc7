# SPDX-License-Identifier: GPL-3.0-or-later
# Two modules: _dsp, which needs no GNU Radio, and _blocks._native. They share no types, so each
# can have its own pybind11: a new one for NumPy 2, and the one that GNU Radio was built with.
set(package ${GR_PYTHON_DIR}/gnuradio/hpm)
set(builder ${PYTHON_EXECUTABLE})
if(SKBUILD) # whose Python has the build's requirements
    set(builder ${Python_EXECUTABLE})
endif()
execute_process(COMMAND ${builder} -c "import pybind11; print(pybind11.get_include(), end='')"
    OUTPUT_VARIABLE pybind11_of_python ERROR_QUIET)
execute_process(
    COMMAND ${builder} -c "import sysconfig; print(sysconfig.get_config_var('EXT_SUFFIX'), end='')"
    OUTPUT_VARIABLE suffix)
if(CMAKE_CROSSCOMPILING)
    set(suffix .so)
    if(WIN32)
        set(suffix .pyd)
    endif()
endif()
find_path(HPM_PYBIND11_INCLUDE_DIR pybind11/pybind11.h PATHS ${pybind11_of_python}
    NO_CMAKE_FIND_ROOT_PATH REQUIRED DOC "The folder with GNU Radio's pybind11")
if(NOT pybind11_of_python)
    set(pybind11_of_python ${HPM_PYBIND11_INCLUDE_DIR})
endif()

function(add_python_module name pybind11 folder)
    add_library(${name} MODULE ${ARGN})
    target_include_directories(${name} SYSTEM PRIVATE ${pybind11})
    target_link_libraries(${name} PRIVATE Python::Module hpm-dsp)
    set_target_properties(${name} PROPERTIES PREFIX "" SUFFIX ${suffix})
    install(TARGETS ${name} DESTINATION ${folder})
endfunction()

add_python_module(_dsp ${pybind11_of_python} ${package}
    bindings/dsp/combiner.cc
    bindings/dsp/estimator.cc
    bindings/dsp/module.cc
    bindings/dsp/pulses.cc
    bindings/dsp/signals.cc
    bindings/dsp/text.cc
    bindings/dsp/weighted.cc
    ${PROJECT_SOURCE_DIR}/lib/text/number_text.cc)
target_precompile_headers(_dsp PRIVATE bindings/dsp/bindings.h <Eigen/Core>)

if(Gnuradio_FOUND)
    add_python_module(_native ${HPM_PYBIND11_INCLUDE_DIR} ${package}/_blocks
        bindings/blocks/blocks.cc
        bindings/blocks/error_meter.cc
        bindings/blocks/lifetime.cc
        bindings/blocks/module.cc
        bindings/blocks/stages.cc)
    target_link_libraries(_native PRIVATE gnuradio-hpm)
    target_precompile_headers(_native PRIVATE bindings/blocks/bindings.h <gnuradio/block.h>)
    file(STRINGS ${HPM_PYBIND11_INCLUDE_DIR}/pybind11/detail/common.h numbers
        REGEX "^#define PYBIND11_VERSION_M(AJOR|INOR) ")
    string(REGEX REPLACE "[^;]* " "" numbers "${numbers}")
    list(JOIN numbers . blocks_pybind11)

    # conda-forge's GNU Radio leaves the compiler out of pybind11's ABI tag, and modules must match.
    if(EXISTS ${Gnuradio_DIR}/GrPybind.cmake)
        file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake untagged REGEX "PYBIND11_BUILD_ABI=\"\"")
        if(untagged)
            target_compile_definitions(_native PRIVATE
                PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
        endif()
    endif()

    # The module finds its library by a relative path, so any prefix works with no ldconfig.
    get_filename_component(module_dir ${package}/_blocks ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
    file(RELATIVE_PATH to_library ${module_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
    if(APPLE)
        set_target_properties(_native PROPERTIES INSTALL_RPATH "@loader_path/${to_library}")
    elseif(UNIX)
        set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
    endif()
endif()

install(DIRECTORY ./ DESTINATION ${package}
    FILES_MATCHING PATTERN "*.py"
    PATTERN bindings EXCLUDE
    PATTERN __pycache__ EXCLUDE)
configure_file(_install/build.py.in build.py @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/build.py DESTINATION ${package}/_install)

# Compiles the Python to byte code, as pip does by itself. A user cannot write to a system's prefix,
# so each start would otherwise compile it anew, which takes about 0.2 s.
if(NOT SKBUILD)
    install(CODE "
        get_filename_component(folder \"${package}\" ABSOLUTE BASE_DIR \"\${CMAKE_INSTALL_PREFIX}\")
        execute_process(COMMAND \"${PYTHON_EXECUTABLE}\" -m compileall -q -d \"\${folder}\"
            \"\$ENV{DESTDIR}\${folder}\")")
endif()
