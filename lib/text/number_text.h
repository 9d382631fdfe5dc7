// SPDX-License-Identifier: GPL-3.0-or-later
// Numbers to and from text, exactly and in no locale.
#pragma once

#include <string_view>
#include <vector>

namespace gr::hpm::text
{

inline constexpr int most_precision = 17;
inline constexpr size_t longest_number = 340; // characters that print() may write

// As printf's f, e or g. Returns the end.
char* print(char* to, double value, char letter, int precision);

struct row_layout {
    char delimiter; // a space stands for any run of spaces and tabs
    char decimal;
    std::vector<bool> is_number; // for each cell
};

// Appends the numbers of plain, whole lines, and returns how many characters those are.
size_t parse_rows(std::string_view lines, const row_layout& layout, std::vector<double>& values);

} // namespace gr::hpm::text
