# SPDX-License-Identifier: GPL-3.0-or-later
find_package(pybind11 REQUIRED)

pybind11_add_module(_native NO_EXTRAS
    bindings/arrays.cc
    bindings/blocks.cc
    bindings/internals.cc
    bindings/lifetime.cc
    bindings/module.cc
    bindings/text.cc
    ${PROJECT_SOURCE_DIR}/lib/text/number_text.cc)
target_link_libraries(_native PRIVATE gnuradio-hpm hpm-dsp)
target_compile_definitions(_native PRIVATE HPM_VERSION="${PROJECT_VERSION}")

# conda-forge's GNU Radio leaves the compiler out of pybind11's ABI tag, and modules must match it.
if(EXISTS ${Gnuradio_DIR}/GrPybind.cmake)
    file(STRINGS ${Gnuradio_DIR}/GrPybind.cmake untagged REGEX "PYBIND11_BUILD_ABI=\"\"")
    if(untagged)
        target_compile_definitions(_native PRIVATE PYBIND11_COMPILER_TYPE="" PYBIND11_BUILD_ABI="")
    endif()
endif()

# The module finds its library by a relative path, so any prefix works with no ldconfig.
get_filename_component(package_dir ${GR_PYTHON_DIR}/gnuradio/hpm ABSOLUTE
    BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH to_library ${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
if(APPLE)
    set_target_properties(_native PROPERTIES INSTALL_RPATH "@loader_path/${to_library}")
elseif(UNIX)
    set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")
endif()

install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm)
install(DIRECTORY ./ DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm
    FILES_MATCHING PATTERN "*.py"
    PATTERN bindings EXCLUDE
    PATTERN __pycache__ EXCLUDE)
configure_file(_install/build.py.in build.py @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/build.py DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm/_install)
