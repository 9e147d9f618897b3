#include "tracequeue/trace/text/json_records.hpp"

#include <algorithm>
#include <map>

#include "tracequeue/core/text.hpp"
#include "tracequeue/trace/text/text_input.hpp"

namespace tracequeue {
namespace {

/// Follows the braces of an object, to find where it ends.
struct BraceCounter {
    std::size_t depth = 0;
    bool in_text = false;
    bool is_escaped = false;

    bool ends_with(char letter) {
        if (in_text) {
            in_text = is_escaped || letter != '"';
            is_escaped = !is_escaped && letter == '\\';
            return false;
        }
        in_text = letter == '"';
        depth += letter == '{' ? 1U : 0U;
        return depth == 0 || (letter == '}' && --depth == 0);
    }
};

std::string as_cell(std::string text) {
    std::ranges::replace_if(
        text,
        [](unsigned char letter) { return letter < ' ' || contains("|\"#%", static_cast<char>(letter)); },
        '_');
    return text;
}

class JsonTable final : public ByteStream {
public:
    explicit JsonTable(ByteStream& stream) : ByteStream(stream.name() + " as a table"), stream_(stream) {
        constexpr std::size_t sampled = 1000;
        std::string rows;
        for (std::size_t count = 0; count < sampled && rows.size() < most_held; ++count) {
            rows += next_row(true);
        }
        text_ = join(headings_, "|") + '\n' + rows;
    }

private:
    static constexpr std::size_t most_held = std::size_t{1} << 24U;

    /// An inner object's members count as the record's own. Of two with one key, the first does.
    void fill_row(const Json& record, bool learns, std::vector<std::string>& cells) {
        constexpr std::size_t most_keys = 500;
        for (const auto& [key, value] : record.members()) {
            if (value.is_object()) {
                fill_row(value, learns, cells);
                continue;
            }
            if (learns && headings_.size() < most_keys && !value.is_array() &&
                columns_.try_emplace(key, headings_.size()).second) {
                headings_.push_back(as_cell(key));
            }
            cells.resize(headings_.size());
            if (const auto known = columns_.find(key); known != columns_.end() &&
                                                       cells[known->second].empty() && !value.is_null() &&
                                                       !value.is_array()) {
                cells[known->second] = value.is_text() ? as_cell(value.text()) : value.compact();
            }
        }
    }

    /// Empty at the end.
    std::string next_row(bool learns) {
        const std::optional<Json> record = next_json_object(stream_, 16);
        std::vector<std::string> cells;
        fill_row(record.value_or(Json::object()), learns, cells);
        return record ? join(cells, "|") + '\n' : "";
    }

    std::size_t read_some(std::span<char> buffer) override {
        if (given_ == text_.size()) {
            text_ = next_row(false);
            given_ = 0;
        }
        const std::size_t count = text_.copy(buffer.data(), buffer.size(), given_);
        given_ += count;
        return count;
    }

    ByteStream& stream_;
    std::map<std::string, std::size_t> columns_;
    std::vector<std::string> headings_;
    std::string text_;
    std::size_t given_ = 0;
};

}  // namespace

std::optional<Json> next_json_object(ByteStream& stream, std::size_t most_mebibytes) {
    std::string text;
    BraceCounter braces;
    for (bool has_ended = false; !has_ended;) {
        const std::span<const unsigned char> bytes = stream.look_ahead();
        std::string_view ahead(reinterpret_cast<const char*>(bytes.data()), bytes.size());
        const std::size_t skipped =
            text.empty() ? std::min(ahead.find_first_not_of(" \t\r\n,[]\x1a"), ahead.size()) : 0;
        ahead.remove_prefix(skipped);
        std::size_t taken = 0;
        for (has_ended = bytes.empty(); !has_ended && taken < ahead.size(); ++taken) {
            has_ended = braces.ends_with(ahead[taken]);
        }
        require_room_for_json(text.append(ahead.substr(0, taken)).size(), most_mebibytes);
        stream.advance(skipped + taken);
    }
    if (!text.empty() && text[0] != '{') {
        throw ValueError("it has other output among its JSON; export it again, or remove those lines");
    }
    return text.empty() ? std::nullopt : std::optional(parse_exported_json(text));
}

std::unique_ptr<ByteStream> json_as_table(ByteStream& stream) {
    return std::make_unique<JsonTable>(stream);
}

}  // namespace tracequeue
