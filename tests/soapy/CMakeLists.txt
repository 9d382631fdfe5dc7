# SPDX-License-Identifier: GPL-3.0-or-later
find_package(SoapySDR REQUIRED CONFIG)

add_library(hpm_bench MODULE bench_driver.cc)
target_link_libraries(hpm_bench PRIVATE SoapySDR)
