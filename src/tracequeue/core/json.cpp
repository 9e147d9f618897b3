#include "tracequeue/core/json.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/spool.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

/// A list of numbers, or of rows of them, in memory or in a spool. NaN is null.
struct NumberList {
    /// Those of so many items. They last as long as `buffer`.
    std::span<const double> read(std::size_t first, std::size_t items, std::vector<std::byte>& buffer) const {
        const std::size_t each = std::max<std::size_t>(width, 1);
        if (!spool) {
            return std::span(numbers).subspan(first * each, items * each);
        }
        const auto bytes =
            spool->read(place + first * each * sizeof(double), items * each * sizeof(double), buffer);
        return {reinterpret_cast<const double*>(bytes.data()), items * each};
    }

    std::size_t size;
    std::size_t width;  ///< 0 if the items are bare numbers.
    std::vector<double> numbers;
    std::shared_ptr<const ByteSpool> spool{};
    std::uint64_t place = 0;
};

/// It takes the place of the library's binary values, which JSON's text does not have.
struct PackedList : std::vector<std::uint8_t> {
    std::shared_ptr<const NumberList> list;
};

using Value =
    nlohmann::basic_json<nlohmann::ordered_map, std::vector, std::string, bool, std::int64_t, std::uint64_t,
                         double, std::allocator, nlohmann::adl_serializer, PackedList>;

Value packed(NumberList list) {
    return Value::binary(PackedList{{}, std::make_shared<const NumberList>(std::move(list))});
}

const NumberList* list_in(const Value& value) {
    return value.is_binary() ? value.get_binary().list.get() : nullptr;
}

Value item_of(const NumberList& list, std::span<const double> numbers, std::size_t index) {
    const auto number = [](double one) { return std::isfinite(one) ? Value(one) : Value(); };
    if (list.width == 0) {
        return number(numbers[index]);
    }
    Value::array_t row(list.width);
    std::ranges::transform(numbers.subspan(index * list.width, list.width), row.begin(), number);
    return row;
}

Value unpacked(const NumberList& list) {
    std::vector<std::byte> buffer;
    const std::span<const double> numbers = list.read(0, list.size, buffer);
    Value::array_t items(list.size);
    for (std::size_t index = 0; index < list.size; ++index) {
        items[index] = item_of(list, numbers, index);
    }
    return items;
}

/// Whole numbers are written without a point, so a list that has any stays as it is.
std::optional<NumberList> as_number_list(const Value& value) {
    constexpr std::size_t fewest_items = 8;
    if (const NumberList* list = list_in(value);
        list != nullptr || !value.is_array() || value.size() < fewest_items) {
        return list != nullptr && !list->spool ? std::optional(*list) : std::nullopt;
    }
    NumberList list{value.size(), value.front().is_array() ? value.front().size() : 0, {}};
    const auto take = [&](const Value& number) {
        list.numbers.push_back(number.is_number_float() ? number.get<double>() : NAN);
        return number.is_number_float() || number.is_null();
    };
    const bool fits = std::ranges::all_of(value, [&](const Value& item) {
        return list.width == 0
                   ? take(item)
                   : item.is_array() && item.size() == list.width && std::ranges::all_of(item, take);
    });
    return fits ? std::optional(std::move(list)) : std::nullopt;
}

// NOLINTNEXTLINE(misc-no-recursion): the parser limits a value's depth
void spool_lists(Value& value, const std::shared_ptr<ByteSpool>& spool) {
    if (const std::optional<NumberList> list = as_number_list(value)) {
        const std::uint64_t place = spool->size();
        spool->append(std::as_bytes(std::span(list->numbers)));
        value = packed({list->size, list->width, {}, spool, place});
    } else if (value.is_structured()) {
        for (Value& part : value) {
            spool_lists(part, spool);
        }
    }
}

template <typename T>
std::shared_ptr<void> hold(T&& value) {
    return std::make_shared<Value>(std::forward<T>(value));
}

Value& held(const std::shared_ptr<void>& value) {
    return *static_cast<Value*>(value.get());
}

const Value& expect(const Value& value, bool is_right, std::string_view wanted) {
    if (!is_right) {
        throw ValueError(fmt::format("found {} where {} belongs",
                                     value.is_binary() ? "array" : value.type_name(), wanted));
    }
    return value;
}

/// An object that grew by itself would copy all that is in it, because its keys are constant.
void set_member(Value& object, const std::string& key, Value value) {
    if (auto* members = object.get_ptr<Value::object_t*>();
        members != nullptr && members->size() == members->capacity()) {
        Value::object_t larger;
        larger.reserve(2 * members->size() + 4);
        for (auto& [old_key, old_value] : *members) {
            larger.emplace_back(old_key, std::move(old_value));
        }
        members->swap(larger);
    }
    object[key] = std::move(value);
}

/// Copying recurses, and an object searches its members one by one. The parser's own callback could tell the
/// depth, but would make the time for a list grow with the square of its length.
void refuse_what_is_too_deep_or_wide(std::string_view text, const std::string& place) {
    constexpr std::size_t deepest = 64;
    constexpr std::size_t most_members = 10'000;
    std::vector<std::size_t> members{0};
    bool is_quoted = false;
    for (std::size_t at = 0; at < text.size(); ++at) {
        const char letter = text[at];
        if (is_quoted || letter == '"') {
            at += letter == '\\' ? 1 : 0;
            is_quoted = is_quoted != (letter == '"');
        } else if (letter == '[' || letter == '{') {
            members.push_back(0);
        } else if ((letter == ']' || letter == '}') && members.size() > 1) {
            members.pop_back();
        } else if (letter == ':' && ++members.back() > most_members) {
            throw InputError(place,
                             "a JSON object has more than 10,000 members; give a result saved with --json");
        }
        if (members.size() > deepest + 2) {
            throw InputError(place, "the JSON is nested more than 64 deep; give a result saved with --json");
        }
    }
}

bool is_numeric(const Value& value) {
    return value.is_array() ? std::ranges::all_of(value, is_numeric)
                            : value.is_number() || value.is_null() || value.is_binary();
}

class JsonWriter {
public:
    /// Without `write` all stays in `text`.
    explicit JsonWriter(std::function<void(std::string_view)> write = {}) : write_(std::move(write)) {}

    /// On one line, without a `depth`.
    // NOLINTNEXTLINE(misc-no-recursion): the parser limits a value's depth
    void add(const Value& value, std::optional<std::size_t> depth) {
        if (!value.is_structured() || value.empty()) {
            add_plain(value);
            return;
        }
        depth = depth && !is_numeric(value) ? std::optional(*depth + 1) : std::nullopt;
        char before = value.is_object() ? '{' : '[';
        for (auto item = value.begin(); item != value.end(); ++item) {
            text += std::exchange(before, ',');
            begin_line(depth, 0);
            if (value.is_object()) {
                add_plain(item.key());
                text += depth ? ": " : ":";
            }
            add(*item, depth);
        }
        begin_line(depth, 1);
        text += value.is_object() ? '}' : ']';
    }

    std::string text;

private:
    void begin_line(std::optional<std::size_t> depth, std::size_t less) {
        if (constexpr std::size_t piece = 1U << 16U; write_ && text.size() > piece) {
            write_(text);
            text.clear();
        }
        if (depth) {
            text.append("\n").append(2 * (*depth - less), ' ');
        }
    }

    void add_number(double number) {
        std::array<char, 32> digits{};
        if (std::isfinite(number)) {
            text.append(digits.data(), nlohmann::detail::to_chars(digits.data(), digits.end(), number));
        } else {
            text += "null";
        }
    }

    void add_plain(const Value& value) {
        const NumberList* list = list_in(value);
        if (list == nullptr) {
            text += value.dump(-1, ' ', false, Value::error_handler_t::replace);
            return;
        }
        const std::span<const double> numbers = list->read(0, list->size, buffer_);
        text += list->width > 0 ? "[[" : "[";
        for (std::size_t i = 0; i < numbers.size(); ++i) {
            text += i == 0 ? "" : list->width > 0 && i % list->width == 0 ? "],[" : ",";
            add_number(numbers[i]);
        }
        text += list->width > 0 ? "]]" : "]";
    }

    std::function<void(std::string_view)> write_;
    std::vector<std::byte> buffer_;
};

}  // namespace

Json::Json() : value_(hold(nullptr)) {}
Json::Json(bool flag) : value_(hold(flag)) {}
Json::Json(double number) : value_(std::isfinite(number) ? hold(number) : hold(nullptr)) {}
Json::Json(std::int64_t number) : value_(hold(number)) {}
Json::Json(std::uint64_t number) : value_(hold(number)) {}
Json::Json(std::string_view text) : value_(hold(text)) {}

Json Json::object(std::initializer_list<Member> members) {
    Json object(hold(Value::object()));
    for (const auto& [key, value] : members) {
        object.set(key, value);
    }
    return object;
}

Json Json::array(std::initializer_list<Json> items) {
    Json array(hold(Value::array()));
    auto& values = held(array.value_).get_ref<Value::array_t&>();
    values.reserve(items.size());
    for (const Json& item : items) {
        values.push_back(held(item.value_));
    }
    return array;
}

Json Json::rows(std::vector<double> numbers, std::size_t width) {
    const std::size_t size = numbers.size() / width;
    return size == 0 ? array() : Json(hold(packed({size, width, std::move(numbers)})));
}

void Json::move_curves_to(const std::shared_ptr<ByteSpool>& spool) {
    spool_lists(*static_cast<Value*>(own()), spool);
}

Json Json::parse(std::string_view text, const std::string& place) {
    refuse_what_is_too_deep_or_wide(text, place);
    try {
        return Json(hold(Value::parse(text)));
    } catch (const Value::exception& error) {
        const std::string_view cause = error.what();
        throw InputError(place, fmt::format("not valid JSON ({}); give a result saved with --json",
                                            printable(cause.substr(cause.find("] ") + 2, 160))));
    }
}

void* Json::own() {
    if (value_.use_count() > 1) {
        value_ = hold(held(value_));
    }
    return value_.get();
}

Json& Json::set(const std::string& key, Json value) {
    Value taken = std::move(*static_cast<Value*>(value.own()));
    set_member(*static_cast<Value*>(own()), key, std::move(taken));
    return *this;
}

Json& Json::push(Json item) {
    Value taken = std::move(*static_cast<Value*>(item.own()));
    if (const NumberList* list = list_in(held(value_))) {
        value_ = hold(unpacked(*list));
    }
    static_cast<Value*>(own())->push_back(std::move(taken));
    return *this;
}

Json& Json::merge(Json other) {
    if (other.is_object()) {
        for (auto& [key, value] : static_cast<Value*>(other.own())->get_ref<Value::object_t&>()) {
            set_member(*static_cast<Value*>(own()), key, std::move(value));
        }
    }
    return *this;
}

Json Json::operator[](std::string_view key) const {
    const auto found = held(value_).find(std::string(key));
    return found == held(value_).end() ? Json() : Json(std::shared_ptr<void>(value_, &*found));
}

Json Json::operator[](std::size_t index) const {
    if (const NumberList* list = list_in(held(value_)); list != nullptr && index < list->size) {
        std::vector<std::byte> buffer;
        return Json(hold(item_of(*list, list->read(index, 1, buffer), 0)));
    }
    return is_array() && index < size() ? Json(std::shared_ptr<void>(value_, &held(value_)[index])) : Json();
}

std::vector<Json> Json::items() const {
    if (const NumberList* list = list_in(held(value_))) {
        return Json(hold(unpacked(*list))).items();
    }
    std::vector<Json> items;
    for (std::size_t i = 0; is_array() && i < size(); ++i) {
        items.push_back((*this)[i]);
    }
    return items;
}

std::vector<Json::Member> Json::members() const {
    std::vector<Member> members;
    if (is_object()) {
        for (const auto& member : held(value_).items()) {
            members.emplace_back(member.key(), Json(std::shared_ptr<void>(value_, &member.value())));
        }
    }
    return members;
}

std::size_t Json::size() const {
    const NumberList* list = list_in(held(value_));
    return list != nullptr ? list->size : held(value_).size();
}
bool Json::is_null() const {
    return held(value_).is_null();
}
bool Json::is_number() const {
    return held(value_).is_number();
}
bool Json::is_text() const {
    return held(value_).is_string();
}
bool Json::is_array() const {
    return held(value_).is_array() || held(value_).is_binary();
}
bool Json::is_object() const {
    return held(value_).is_object();
}

bool Json::flag() const {
    return expect(held(value_), held(value_).is_boolean(), "true or false").get<bool>();
}
double Json::number() const {
    return expect(held(value_), is_number(), "a number").get<double>();
}
std::string Json::text() const {
    return expect(held(value_), is_text(), "text").get<std::string>();
}

std::uint64_t Json::count() const {
    return expect(held(value_), held(value_).is_number_integer() && number() >= 0, "a count")
        .get<std::uint64_t>();
}

std::string Json::compact() const {
    JsonWriter writer;
    writer.add(held(value_), std::nullopt);
    return std::move(writer.text);
}

std::string Json::pretty() const {
    std::string text;
    write_pretty([&](std::string_view piece) { text += piece; });
    return text;
}

void Json::write_pretty(const std::function<void(std::string_view)>& write) const {
    JsonWriter writer(write);
    writer.add(held(value_), 0);
    write(writer.text + '\n');
}

// NOLINTNEXTLINE(misc-no-recursion): the parser limits a value's depth
bool Json::operator==(const Json& other) const {
    if (is_array() && other.is_array()) {
        return items() == other.items();
    }
    return is_object() && other.is_object() ? members() == other.members()
                                            : held(value_) == held(other.value_);
}

}  // namespace tracequeue
