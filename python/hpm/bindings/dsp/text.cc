// SPDX-License-Identifier: GPL-3.0-or-later
// Tables of numbers to and from text.
#include "bindings.h"

#include "text/number_text.h"

namespace py = pybind11;
using namespace gr::hpm;

namespace
{

using column = array<double>;

// Each format is printf's letter and its precision.
py::bytes format_rows(const std::vector<column>& columns,
                      const std::vector<std::pair<char, int>>& formats)
{
    if (columns.empty() || columns.size() != formats.size())
        throw std::invalid_argument("each column needs one format");
    const py::ssize_t rows = columns[0].size();
    for (size_t c = 0; c < columns.size(); ++c)
        if (columns[c].size() != rows || formats[c].second < 0 ||
            formats[c].second > text::most_precision)
            throw std::invalid_argument(
                "the columns differ in length, or a precision is out of range");
    std::vector<char> lines;
    size_t used = 0;
    {
        const py::gil_scoped_release unlocked;
        const size_t longest_line = columns.size() * (text::longest_number + 1);
        lines.resize(size_t(rows) * columns.size() * 12 + longest_line);
        for (py::ssize_t row = 0; row < rows; ++row) {
            if (used + longest_line > lines.size())
                lines.resize(2 * lines.size());
            char* at = lines.data() + used;
            for (size_t c = 0; c < columns.size(); ++c) {
                at = text::print(at, columns[c].data()[row], formats[c].first, formats[c].second);
                *at++ = ',';
            }
            at[-1] = '\n';
            used = size_t(at - lines.data());
        }
    }
    return {lines.data(), used};
}

// The rows up to the first line that is unusual, and the characters that they take.
py::tuple parse_rows(std::string_view lines, char delimiter, char decimal, size_t cells,
                     const std::vector<size_t>& columns)
{
    text::row_layout layout{delimiter, decimal, std::vector<bool>(cells)};
    for (const size_t cell : columns)
        layout.is_number.at(cell) = true;
    std::vector<double> values;
    const size_t used = text::parse_rows(lines, layout, values);
    return py::make_tuple(
        column({values.size() / std::max<size_t>(columns.size(), 1), columns.size()},
               values.data()),
        used);
}

} // namespace

void bind_text(py::module& module)
{
    module.def("format_rows", &format_rows);
    module.def("parse_rows", &parse_rows);
}
