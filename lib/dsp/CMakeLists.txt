# SPDX-License-Identifier: GPL-3.0-or-later
find_package(hwy 1.0 REQUIRED)

add_library(hpm-dsp STATIC
    carrier/block_fit.cc
    carrier/calibration_record.cc
    carrier/calibrator.cc
    carrier/carrier_search.cc
    carrier/carrier_tracker.cc
    carrier/drift_filter.cc
    carrier/false_locks.cc
    carrier/harmonic_model.cc
    carrier/period_judge.cc
    carrier/row_math.cc
    carrier/settling_watch.cc
    carrier/sign_keeper.cc
    checks.cc
    drive/fringes.cc
    drive/level_servo.cc
    drive/oscillator.cc
    drive/waveform.cc
    frontend/clip_detector.cc
    frontend/harmonic_bank.cc
    frontend/iq_rebuilder.cc
    frontend/oscillator_phase.cc
    frontend/period_source.cc
    frontend/sinc_kernel.cc
    simd/simd.cc
    track/carrier_resampler.cc
    track/phase_decimator.cc
    weighted/error_tally.cc
    weighted/weighted_kernel.cc)
target_include_directories(hpm-dsp PUBLIC ${CMAKE_CURRENT_SOURCE_DIR}/..)
target_link_libraries(hpm-dsp PUBLIC hwy::hwy)
# The kernels keep vectors in arrays, which ARM's vectors of no fixed length do not allow.
target_compile_definitions(hpm-dsp PRIVATE
    "HWY_DISABLED_TARGETS=(HWY_SVE|HWY_SVE2|HWY_SVE_256|HWY_SVE2_128)")
set_target_properties(hpm-dsp PROPERTIES POSITION_INDEPENDENT_CODE ON)
# Left to fuse multiplies and adds, the compiler rounds a loop's body and its tail differently,
# and a result would depend on where the stream was cut.
target_compile_options(hpm-dsp PRIVATE -ffp-contract=off -fno-math-errno
    $<$<CXX_COMPILER_ID:GNU>:-fcx-limited-range>) # no care for infinities in complex products
