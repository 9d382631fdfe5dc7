# SPDX-License-Identifier: GPL-3.0-or-later
add_library(gnuradio-hpm SHARED
    blocks/array_demod_impl.cc
    blocks/auto_demod_base.cc
    blocks/auto_demod_impl.cc
    blocks/block_support.cc
    blocks/carrier_sync_impl.cc
    blocks/depth_servo_impl.cc
    blocks/error_meter.cc
    blocks/holding_block.cc
    blocks/interferometer_impl.cc
    blocks/iq_frontend_impl.cc
    blocks/item_queue.cc
    blocks/kernel_block.cc
    blocks/modulation_source_impl.cc
    blocks/paper_demod_impl.cc
    blocks/phase_unwrap_impl.cc
    blocks/pulse_source_impl.cc
    blocks/scope.cc
    blocks/stage_block.cc
    blocks/tracker_io.cc
    blocks/tracking_block.cc
    blocks/weighted_demod_impl.cc)
target_link_libraries(gnuradio-hpm PUBLIC gnuradio::gnuradio-runtime PRIVATE hpm-dsp)
target_compile_features(gnuradio-hpm PUBLIC cxx_std_17)
target_precompile_headers(gnuradio-hpm PRIVATE <Eigen/Core> <gnuradio/block.h>)
target_include_directories(gnuradio-hpm PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include>
    $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(gnuradio-hpm PROPERTIES DEFINE_SYMBOL gnuradio_hpm_EXPORTS)
if(SKBUILD) # a wheel holds no links, and serves only Python
    install(TARGETS gnuradio-hpm DESTINATION ${CMAKE_INSTALL_LIBDIR})
    return()
endif()

set_target_properties(gnuradio-hpm PROPERTIES
    VERSION ${PROJECT_VERSION}
    SOVERSION ${PROJECT_VERSION_MAJOR}.${PROJECT_VERSION_MINOR})
install(TARGETS gnuradio-hpm EXPORT gnuradio-hpm)
install(DIRECTORY ${PROJECT_SOURCE_DIR}/include/ DESTINATION ${CMAKE_INSTALL_INCLUDEDIR})

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/gnuradio-hpm)
write_basic_package_version_file(gnuradio-hpmConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(EXPORT gnuradio-hpm NAMESPACE gnuradio:: FILE gnuradio-hpmTargets.cmake
    DESTINATION ${config_dir})
install(FILES ${PROJECT_SOURCE_DIR}/cmake/gnuradio-hpmConfig.cmake
    ${CMAKE_CURRENT_BINARY_DIR}/gnuradio-hpmConfigVersion.cmake DESTINATION ${config_dir})
