# SPDX-License-Identifier: GPL-3.0-or-later
find_package(pybind11 REQUIRED)

pybind11_add_module(_native NO_EXTRAS
    bindings/blocks.cc
    bindings/internals.cc
    bindings/lifetime.cc
    bindings/module.cc)
target_link_libraries(_native PRIVATE gnuradio-hpm hpm-dsp)
target_compile_definitions(_native PRIVATE HPM_VERSION="${PROJECT_VERSION}")

# The module finds its library by a relative path, so any prefix works with no ldconfig.
get_filename_component(package_dir ${GR_PYTHON_DIR}/gnuradio/hpm ABSOLUTE
    BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH to_library ${package_dir} ${CMAKE_INSTALL_FULL_LIBDIR})
set_target_properties(_native PROPERTIES INSTALL_RPATH "$ORIGIN/${to_library}")

install(TARGETS _native DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm)
install(DIRECTORY ./ DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm
    FILES_MATCHING PATTERN "*.py"
    PATTERN bindings EXCLUDE
    PATTERN __pycache__ EXCLUDE)
configure_file(_install/build.py.in build.py @ONLY)
install(FILES ${CMAKE_CURRENT_BINARY_DIR}/build.py DESTINATION ${GR_PYTHON_DIR}/gnuradio/hpm/_install)
