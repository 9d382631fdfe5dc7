# SPDX-License-Identifier: GPL-3.0-or-later
include(${PROJECT_SOURCE_DIR}/cmake/Libraries.cmake)
find_package(Threads REQUIRED)

add_library(hpm-dsp STATIC
    acquire/acquirer.cc
    acquire/carrier_finder.cc
    acquire/model_acquirer.cc
    acquire/path_choice.cc
    acquire/resumption.cc
    acquire/sample_acquirer.cc
    acquire/search.cc
    acquire/search_schedule.cc
    acquire/seeder.cc
    acquire/snapshot.cc
    acquire/validator.cc
    array/array_channel.cc
    array/diversity_combiner.cc
    array/sensor_array.cc
    array/shared_clock.cc
    array/thread_team.cc
    array/weighted_channel.cc
    calibrate/calibrator.cc
    calibrate/drift_filter.cc
    calibrate/estimate.cc
    calibrate/minimiser.cc
    calibrate/observations.cc
    calibrate/pruning.cc
    calibrate/residuals.cc
    calibrate/stray_beam.cc
    calibrate/tone_fit.cc
    checks.cc
    direct/bordered_system.cc
    direct/chirp_finder.cc
    direct/harmonic_model.cc
    direct/phase_tracer.cc
    direct/piece_fit.cc
    direct/pointwise_model.cc
    direct/sample_calibrator.cc
    direct/sample_fit.cc
    direct/sample_follower.cc
    direct/sample_math.cc
    direct/sample_search.cc
    direct/sample_seeder.cc
    direct/sample_window.cc
    drive/fringes.cc
    drive/level_servo.cc
    drive/oscillator.cc
    drive/waveform.cc
    follow/monitor.cc
    follow/principal_plane.cc
    follow/validity.cc
    frontend/bank_math.cc
    frontend/click_finder.cc
    frontend/clip_detector.cc
    frontend/harmonic_bank.cc
    frontend/high_pass.cc
    frontend/image_rejecter.cc
    frontend/iq_rebuilder.cc
    frontend/oscillator_follower.cc
    frontend/oscillator_phase.cc
    frontend/period_source.cc
    frontend/row_math.cc
    frontend/sinc_kernel.cc
    frontend/sliding_window.cc
    model/calibration.cc
    model/calibration_record.cc
    model/fringe_shape.cc
    model/linear_algebra.cc
    model/matrix_products.cc
    model/paper_view.cc
    model/signal_model.cc
    model/terms.cc
    pulses/gate_bank.cc
    simd/simd.cc
    track/carrier_resampler.cc
    track/demodulator.cc
    track/direct_path.cc
    track/harmonic_path.cc
    track/jump_test.cc
    track/low_latency_path.cc
    track/phase_decimator.cc
    track/plane_path.cc
    track/projection.cc
    track/recalibrator.cc
    track/row_writer.cc
    track/segment_builder.cc
    track/sign_resolver.cc
    track/smoother.cc
    track/stream_ends.cc
    track/tracker.cc
    tuning.cc
    weighted/error_tally.cc
    weighted/weighted_kernel.cc)
target_include_directories(hpm-dsp PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(hpm-dsp PUBLIC hwy::hwy Eigen3::Eigen Threads::Threads)
target_precompile_headers(hpm-dsp PRIVATE <Eigen/Core> <optional>)
# The kernels keep vectors in arrays, which ARM's vectors of no fixed length do not allow.
target_compile_definitions(hpm-dsp PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
set_target_properties(hpm-dsp PROPERTIES POSITION_INDEPENDENT_CODE ON)
# Left to fuse multiplies and adds, the compiler rounds a loop's body and its tail differently,
# and a result would depend on where the stream was cut.
if(NOT MSVC) # which fuses nothing unless asked
    target_compile_options(hpm-dsp PRIVATE -ffp-contract=off -fno-math-errno
        $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>) # no care for infinities in complex products
elseif(CMAKE_CXX_COMPILER_ID STREQUAL Clang)
    target_compile_options(hpm-dsp PRIVATE /clang:-ffp-contract=off)
endif()
# GCC assumes a stack aligned for AVX, which Windows does not give it (GCC's bug 54412).
if(MINGW AND CMAKE_CXX_COMPILER_ID STREQUAL GNU)
    target_compile_options(hpm-dsp PRIVATE -Wa,-muse-unaligned-vector-move)
endif()
