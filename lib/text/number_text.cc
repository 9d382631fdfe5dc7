// SPDX-License-Identifier: GPL-3.0-or-later
// The usual numbers are scaled by one exact power of ten, which is several times faster than
// <charconv>. Other numbers go through <charconv>.
#include "number_text.h"

#include <algorithm>
#include <array>
#include <charconv>
#include <cmath>
#include <cstdint>
#include <cstring>
#include <optional>
#include <sstream>

namespace gr::hpm::text
{
namespace
{

constexpr int exact_digits = 15, largest_power = 22; // that a double holds exactly
constexpr int room = 24;                             // digits

constexpr auto powers = [] {
    std::array<double, largest_power + 1> table{1};
    for (size_t n = 1; n < table.size(); ++n)
        table[n] = 10 * table[n - 1];
    return table;
}();

constexpr auto quartets = [] {
    std::array<std::array<char, 4>, 10000> table{};
    for (int n = 0; n < 10000; ++n)
        table[n] = {char('0' + n / 1000), char('0' + n / 100 % 10), char('0' + n / 10 % 10),
                    char('0' + n % 10)};
    return table;
}();

// The whole number nearest to size * 10^power. Empty if it is too long, or too near a tie.
std::optional<uint64_t> scaled(double size, int power)
{
    if (power < 0 || power > largest_power)
        return std::nullopt;
    const double product = size * powers[power];
    if (!(product < powers[exact_digits]))
        return std::nullopt;
    const auto below = int64_t(product);
    const double over_half =
        product - double(below) - 0.5 + std::fma(size, powers[power], -product);
    if (std::abs(over_half) < 1e-9)
        return std::nullopt;
    return below + (over_half > 0);
}

// With `decimals` digits after the point, and `length` in all. It may write `room` beyond its end.
char* put_digits(char* to, uint64_t number, int length, int decimals)
{
    std::array<char, size_t{2} * room> digits{};
    std::fill_n(digits.begin(), room - 16, '0');
    const auto high = uint32_t(number / 100'000'000), low = uint32_t(number % 100'000'000);
    char* at = digits.data() + room - 16;
    for (const uint32_t quartet : {high / 10000, high % 10000, low / 10000, low % 10000})
        at = std::copy_n(quartets[quartet].data(), 4, at);
    std::memcpy(to, digits.data() + room - length, room);
    to += length - decimals;
    *to = '.';
    std::memcpy(to + 1, digits.data() + room - decimals, room);
    return to + decimals + (decimals > 0);
}

// The power of ten of a number's first digit, or one less.
int magnitude_of(double size)
{
    constexpr int bias = 400; // keeps what is truncated positive
    uint64_t bits = 0;
    std::memcpy(&bits, &size, sizeof bits);
    return int((int(bits >> 52) - 1023) * 0.30102999566398120 + bias) - bias;
}

char* print_fixed(char* to, double size, int decimals)
{
    if (decimals == 0 && (size == 0 || size == 1)) {
        *to = size == 0 ? '0' : '1';
        return to + 1;
    }
    const std::optional<uint64_t> number = scaled(size, decimals);
    if (!number)
        return nullptr;
    int length = decimals + 1;
    while (length <= exact_digits && double(*number) >= powers[length])
        ++length;
    return put_digits(to, *number, length, decimals);
}

char* print_significant(char* to, double size, int digits, bool is_general)
{
    int exponent = magnitude_of(size);
    if (digits > exact_digits || digits - 1 - exponent > largest_power || exponent >= digits)
        return nullptr;
    exponent += size * powers[digits - 1 - exponent] >= powers[digits];
    const std::optional<uint64_t> number = scaled(size, digits - 1 - exponent);
    if (!number || double(*number) <= powers[digits - 1] || double(*number) >= powers[digits] ||
        (is_general && exponent < -4))
        return nullptr;
    if (is_general) {
        const int decimals = digits - 1 - exponent;
        to = put_digits(to, *number, std::max(digits, decimals + 1), decimals);
        while (decimals > 0 && to[-1] == '0')
            --to;
        return to - (to[-1] == '.');
    }
    to = put_digits(to, *number, digits, digits - 1);
    *to++ = 'e';
    *to++ = exponent < 0 ? '-' : '+';
    return std::copy_n(quartets[std::abs(exponent)].data() + 2, 2, to);
}

bool is_blank(char next) { return next == ' ' || next == '\t'; }
bool is_digit(char next) { return next >= '0' && next <= '9'; }

// Null unless a decimal number starts here. A line feed must follow somewhere.
const char* parse_number(const char* at, char decimal, double& value)
{
    const bool is_negative = *at == '-';
    at += is_negative || *at == '+';
    const char* const start = at;
    uint64_t number = 0;
    const auto take_digits = [&](uint64_t& sum) {
        const char* first = at;
        for (; is_digit(*at); ++at)
            sum = 10 * sum + uint64_t(*at - '0');
        return at - first;
    };
    ptrdiff_t digits = take_digits(number), power = 0;
    if (*at == decimal) {
        ++at;
        power = -take_digits(number);
        digits -= power;
    }
    if (*at == 'e' || *at == 'E') {
        const bool is_small = *++at == '-';
        at += is_small || *at == '+';
        uint64_t exponent = 0;
        if (const ptrdiff_t length = take_digits(exponent); length < 1 || length > 4)
            return nullptr;
        power += is_small ? -ptrdiff_t(exponent) : ptrdiff_t(exponent);
    }
    std::array<char, 64> copy;
    if (digits == 0 || at - start > ptrdiff_t(copy.size()))
        return nullptr;
    if (digits < 20 && number >> 53 == 0 && std::abs(power) <= largest_power) {
        value = power < 0 ? double(number) / powers[-power] : double(number) * powers[power];
    } else {
#ifdef __cpp_lib_to_chars
        const char* end = std::replace_copy(start, at, copy.data(), decimal, '.');
        if (std::from_chars(copy.data(), end, value).ec != std::errc())
            return nullptr;
#else // libc++ before version 20
        return nullptr;
#endif
    }
    value = is_negative ? -value : value;
    return at;
}

// Returns the next line's start, or null if this one is unusual.
const char* parse_line(const char* at, const row_layout& layout, std::vector<double>& values)
{
    const bool is_spaced = layout.delimiter == ' ';
    const auto skip_blanks = [&] {
        while (is_blank(*at) && (is_spaced || *at != layout.delimiter))
            ++at;
    };
    for (size_t cell = 0; cell < layout.is_number.size(); ++cell) {
        if (cell > 0 && !(is_spaced ? is_blank(*at) : *at == layout.delimiter))
            return nullptr;
        at += cell > 0;
        skip_blanks();
        if (layout.is_number[cell]) {
            at = parse_number(at, layout.decimal, values.emplace_back());
            if (!at)
                return nullptr;
        } else {
            while (*at > 0 && *at != layout.delimiter && *at != '\n' && *at != '"' &&
                   !(is_spaced && *at < ' '))
                ++at;
        }
        if (!is_spaced)
            skip_blanks();
    }
    while (is_blank(*at) || *at == layout.delimiter)
        ++at;
    return *at == '\n' ? at + 1 : nullptr;
}

} // namespace

char* print(char* to, double value, char letter, int precision)
{
    char* const last = to + longest_number;
    if (std::isnan(value))
        return std::copy_n("nan", 3, to);
    if (std::signbit(value))
        *to++ = '-';
    const double size = std::abs(value);
    char* end =
        letter == 'f'
            ? print_fixed(to, size, precision)
            : print_significant(to, size, std::max(precision + (letter == 'e'), 1), letter == 'g');
    if (end)
        return end;
#ifdef __cpp_lib_to_chars
    using format = std::chars_format;
    return std::to_chars(to, last, size,
                         letter == 'f'   ? format::fixed
                         : letter == 'e' ? format::scientific
                                         : format::general,
                         precision)
        .ptr;
#else // libc++, whose to_chars would need macOS 13.3
    std::ostringstream text;
    text.imbue(std::locale::classic());
    text.precision(precision);
    text << (letter == 'f' ? std::fixed
             : letter == 'e' ? std::scientific
                             : std::defaultfloat)
         << size;
    return to + text.str().copy(to, size_t(last - to));
#endif
}

size_t parse_rows(std::string_view lines, const row_layout& layout, std::vector<double>& values)
{
    const char* const end = lines.data() + (lines.rfind('\n') + 1);
    const char* at = lines.data();
    while (at != end) {
        const size_t before = values.size();
        const char* next = parse_line(at, layout, values);
        if (!next) {
            values.resize(before);
            break;
        }
        at = next;
    }
    return size_t(at - lines.data());
}

} // namespace gr::hpm::text
