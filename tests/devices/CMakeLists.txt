# SPDX-License-Identifier: GPL-3.0-or-later
find_package(SoapySDR REQUIRED CONFIG)
find_package(ALSA REQUIRED)

add_library(hpm_radios MODULE radio_driver.cc radio_bench.cc)
target_link_libraries(hpm_radios PRIVATE SoapySDR)
target_compile_options(hpm_radios PRIVATE $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>)
set_target_properties(hpm_radios PROPERTIES LIBRARY_OUTPUT_DIRECTORY soapy)

add_library(hpm_card MODULE card_plugin.cc card_bench.cc)
target_link_libraries(hpm_card PRIVATE ALSA::ALSA)
target_compile_definitions(hpm_card PRIVATE PIC) # ALSA's sign of a plugin that is loaded
set_target_properties(hpm_card PROPERTIES CXX_VISIBILITY_PRESET default)
