// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/attributes.h>

#ifdef gnuradio_hpm_EXPORTS
#define HPM_API __GR_ATTR_EXPORT
#else
#define HPM_API __GR_ATTR_IMPORT
#endif
