# SPDX-License-Identifier: GPL-3.0-or-later
# The package that scripts/make-deb builds.
set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The gr-hpm authors")
set(CPACK_PACKAGE_DESCRIPTION_SUMMARY
    "GNU Radio blocks for interferometers under harmonic phase modulation")
set(CPACK_PACKAGE_DESCRIPTION "Recovers a sensor's phase from a sound card, an SDR or a file.")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SECTION science)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "gnuradio, gir1.2-gtk-3.0, python3-matplotlib, python3-numpy, \
python3-pyqtgraph, python3-scipy, python3-soundfile, python3-tqdm, python3-yaml")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS "gnuradio-dev, python3-h5py")
set(CPACK_DEBIAN_PACKAGE_CONTROL_EXTRA ${CMAKE_CURRENT_LIST_DIR}/prerm)
install(FILES LICENSE DESTINATION ${HPM_SHARE_DIR}/doc/gr-hpm RENAME copyright)
include(CPack)
