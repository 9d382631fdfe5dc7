# SPDX-License-Identifier: GPL-3.0-or-later
get_filename_component(python_dir ${GR_PYTHON_DIR} ABSOLUTE BASE_DIR ${CMAKE_INSTALL_PREFIX})
file(RELATIVE_PATH BIN_TO_PYTHON_DIR ${CMAKE_INSTALL_FULL_BINDIR} ${python_dir})
configure_file(gr_hpm.in gr_hpm @ONLY)
install(PROGRAMS ${CMAKE_CURRENT_BINARY_DIR}/gr_hpm DESTINATION ${CMAKE_INSTALL_BINDIR})
