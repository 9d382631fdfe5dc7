// SPDX-License-Identifier: GPL-3.0-or-later
#include <gnuradio/hpm/four_plus_one_demod.h>

int main() { return gr::hpm::four_plus_one_demod::make(1.8)->decimation() == 4 ? 0 : 1; }
