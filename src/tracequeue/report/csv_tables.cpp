#include "tracequeue/report/csv_tables.hpp"

#include <algorithm>
#include <array>
#include <cctype>
#include <map>
#include <vector>

#include <fmt/core.h>

#include "tracequeue/core/spool.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// Column names with cells that are ready to write.
using CsvRow = std::vector<std::pair<std::string, std::string>>;

/// A table whose columns are all that any row has.
class CsvTable {
public:
    void add(const CsvRow& row) {
        std::vector<std::string> cells(columns_.size());
        for (const auto& [name, cell] : row) {
            const auto column =
                static_cast<std::size_t>(std::ranges::find(columns_, name) - columns_.begin());
            if (column == columns_.size()) {
                columns_.push_back(name);
                cells.emplace_back();
            }
            cells[column] = cell;
        }
        const std::string line = join(cells, ",");
        const std::array<std::uint64_t, 2> head{line.size(), std::max<std::size_t>(cells.size(), 1)};
        lines_.append(std::as_bytes(std::span(head)));
        lines_.append(std::as_bytes(std::span(line)));
    }

    void write(const std::function<void(std::string_view)>& take) const {
        constexpr std::uint64_t piece = 1U << 18U;
        std::vector<std::string> headings(columns_.size());
        std::ranges::transform(columns_, headings.begin(), csv_cell);
        take(join(headings, ",") + '\n');
        std::vector<std::byte> buffer;
        std::string_view rest;
        std::uint64_t place = 0;
        const auto next = [&](std::uint64_t length) {
            if (rest.size() < length) {
                const auto read =
                    lines_.read(place, std::clamp(piece, length, lines_.size() - place), buffer);
                rest = {reinterpret_cast<const char*>(read.data()), read.size()};
            }
            place += length;
            return std::exchange(rest, rest.substr(length)).substr(0, length);
        };
        for (std::array<std::uint64_t, 2> head{}; place < lines_.size();) {
            std::memcpy(head.data(), next(sizeof head).data(), sizeof head);
            const auto [length, cells] = head;
            take(next(length));
            take(std::string(std::max(columns_.size(), cells) - cells, ',') + '\n');
        }
    }

private:
    std::vector<std::string> columns_;
    ByteSpool lines_{std::size_t{8} << 20U};  ///< Each after its length and its number of cells.
};

std::string cell_of(const Json& value) {
    if (value.is_null()) {
        return "";
    }
    // A number stays bare even if it is negative: only text can be a formula.
    return value.is_number() ? value.compact() : csv_cell(value.is_text() ? value.text() : value.compact());
}

std::string dotted(std::string_view path, std::string_view key) {
    return path.empty() ? std::string(key) : fmt::format("{}.{}", path, key);
}

std::string_view last_key_of(std::string_view path) {
    return path.substr(path.rfind('.') + 1);
}

/// Where a list stands: its path, the object that holds it, and the columns that say whose it is.
struct ListPlace {
    std::string path;
    Json holder;
    CsvRow owner;
};

/// The unit of a distribution is that of its mean. One with no mean is a backlog's.
std::string unit_suffix_of(const Json& distribution) {
    for (const auto& [name, value] : distribution.members()) {
        if (name == "mean_s" || name == "mean_packets") {
            return name.substr(name.find('_'));
        }
    }
    return "_bytes";
}

/// The names of the columns of a list of points.
std::vector<std::string> axes_of(const ListPlace& place) {
    const std::string_view key = last_key_of(place.path);
    const std::string unit = unit_suffix_of(place.holder);
    if (key == "ccdf") {
        return {"x" + unit, "probability_above"};
    }
    if (key == "log_bins") {
        return {"low" + unit, "high" + unit, "probability"};
    }
    if (place.holder["x_label"].is_text() && place.holder["y_label"].is_text()) {
        return {place.holder["x_label"].text(), place.holder["y_label"].text()};
    }
    constexpr std::array<std::array<const char*, 3>, 4> known{{{"autocorrelation", "lag", "correlation"},
                                                               {"idc", "t_s", "idc"},
                                                               {"idi", "gaps", "idi"},
                                                               {"region", "first_copies", "second_copies"}}};
    for (const auto& [list, x, y] : known) {
        if (key == list) {
            return {x, y};
        }
    }
    return {"x", "y"};
}

/// The columns by which the tables of an item's own lists refer to it.
CsvRow identity_of(const Json& item, std::string_view path, std::size_t index) {
    std::string_view noun = last_key_of(path);
    noun.remove_suffix(noun.ends_with('s') ? 1 : 0);
    CsvRow identity;
    for (const auto& [key, value] : item["values"].members()) {
        identity.emplace_back(key, cell_of(value));
    }
    if (!identity.empty()) {
        return identity;
    }
    if (item["name"].is_text()) {
        return {{std::string(noun), cell_of(item["name"])}};
    }
    for (const char* key : {"file", "engine", "method", "key", "bin_s"}) {
        if (!item[key].is_null()) {
            return {{key, cell_of(item[key])}};
        }
    }
    return {{std::string(noun), std::to_string(index + 1)}};
}

class CsvSet {
public:
    explicit CsvSet(const Json& result) {
        CsvRow figures;
        flatten(result, {"", result, {}}, "", figures);
        for (const auto& [key, cell] : figures) {
            table("summary").add({{"key", csv_cell(key)}, {"value", cell}});
        }
    }

    [[nodiscard]] const std::map<std::string, CsvTable>& tables() const { return tables_; }

private:
    /// A saved result may have any keys, and they must not lead out of the folder.
    CsvTable& table(std::string_view path) {
        constexpr std::size_t longest_name = 200;
        std::string name(path.substr(0, longest_name));
        for (char& letter : name) {
            const bool is_dot = letter == '.' && &letter != name.data();
            letter = is_dot || std::isalnum(static_cast<unsigned char>(letter)) != 0 ? letter : '_';
        }
        return tables_[name + ".csv"];
    }

    /// Puts an object's figures into `row`, and its lists into their tables.
    void flatten(const Json& object, const ListPlace& place, const std::string& prefix, CsvRow& row) {
        for (const auto& [key, value] : object.members()) {
            const std::string column = dotted(prefix, key);
            if (value.is_object()) {
                flatten(value, place, column, row);
            } else if (column == "verdict") {
                continue;  // Its several lines hold no figure that the tables lack.
            } else if (!value.is_array()) {
                row.emplace_back(column, cell_of(value));
            } else if (value.size() == 2 && key.find("interval") != std::string::npos &&
                       !value[0UL].is_array()) {
                row.emplace_back(column + ".low", cell_of(value[0UL]));
                row.emplace_back(column + ".high", cell_of(value[1]));
            } else {
                add_list(value, {dotted(place.path, column), object, place.owner});
            }
        }
    }

    void add_list(const Json& list, const ListPlace& place) {
        const std::vector<std::string> axes = axes_of(place);
        const std::vector<Json> items = list.items();
        for (std::size_t index = 0; index < items.size(); ++index) {
            const Json& item = items[index];
            CsvRow row = place.owner;
            if (item.is_object()) {
                add_figures(item, place, index, row);
            } else if (item.is_array()) {
                for (std::size_t i = 0; i < item.size(); ++i) {
                    row.emplace_back(i < axes.size() ? axes.at(i) : fmt::format("y{}", i), cell_of(item[i]));
                }
            } else {
                row.emplace_back("index", std::to_string(index));
                row.emplace_back(last_key_of(place.path), cell_of(item));
            }
            table(place.path).add(row);
        }
    }

    void add_figures(const Json& item, const ListPlace& place, std::size_t index, CsvRow& row) {
        CsvRow owner = place.owner;
        std::ranges::move(identity_of(item, place.path, index), std::back_inserter(owner));
        CsvRow figures;
        flatten(item, {place.path, item, owner}, "", figures);
        // A row's number matters only to the tables that refer to it.
        const bool has_lists = std::ranges::any_of(item.members(), [](const Json::Member& member) {
            return member.second.is_array() || member.second.is_object();
        });
        if (has_lists || item["name"].is_text()) {
            row = std::move(owner);
        }
        for (auto& figure : figures) {
            if (figure.first != "name" && !figure.first.starts_with("values.")) {
                row.push_back(std::move(figure));
            }
        }
    }

    std::map<std::string, CsvTable> tables_;
};

}  // namespace

void write_csv_tables(const Json& result,
                      const std::function<void(const std::string&, std::string_view)>& write) {
    const CsvSet set(result);
    for (const auto& named : set.tables()) {
        named.second.write([&](std::string_view text) { write(named.first, text); });
    }
}

}  // namespace tracequeue
