# SPDX-License-Identifier: GPL-3.0-or-later
add_library(gnuradio-hpm SHARED
    auto_demod_impl.cc
    block_support.cc
    carrier_sync_impl.cc
    depth_servo_impl.cc
    error_meter.cc
    holding_block.cc
    interferometer_impl.cc
    iq_frontend_impl.cc
    kernel_block.cc
    modulation_source_impl.cc
    paper_demod_impl.cc
    phase_unwrap_impl.cc
    tracking_block.cc
    weighted_demod_impl.cc)
target_link_libraries(gnuradio-hpm PUBLIC gnuradio::gnuradio-runtime PRIVATE hpm-dsp)
target_compile_features(gnuradio-hpm PUBLIC cxx_std_17)
target_include_directories(gnuradio-hpm PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(gnuradio-hpm PROPERTIES
    DEFINE_SYMBOL gnuradio_hpm_EXPORTS
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})

install(TARGETS gnuradio-hpm EXPORT gnuradio-hpm LIBRARY DESTINATION ${CMAKE_INSTALL_LIBDIR})
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})
