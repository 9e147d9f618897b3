#include "tracequeue/core/json.hpp"

#include <algorithm>
#include <cmath>

#include <fmt/core.h>
#include <nlohmann/json.hpp>

#include "tracequeue/core/error.hpp"
#include "tracequeue/core/text.hpp"

namespace tracequeue {
namespace {

using Value = nlohmann::ordered_json;

template <typename T>
std::shared_ptr<void> hold(T&& value) {
    return std::make_shared<Value>(std::forward<T>(value));
}

Value& held(const std::shared_ptr<void>& value) {
    return *static_cast<Value*>(value.get());
}

const Value& expect(const Value& value, bool is_right, std::string_view wanted) {
    if (!is_right) {
        throw ValueError(fmt::format("found {} where {} belongs", value.type_name(), wanted));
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

std::string on_one_line(const Value& value) {
    return value.dump(-1, ' ', false, Value::error_handler_t::replace);
}

bool is_numeric(const Value& value) {
    return value.is_array() ? std::ranges::all_of(value, is_numeric) : value.is_number() || value.is_null();
}

void indent_into(std::string& out, const Value& value, std::size_t depth) {
    if (!value.is_structured() || value.empty() || is_numeric(value)) {
        out += on_one_line(value);
        return;
    }
    out += value.is_object() ? '{' : '[';
    for (const auto& item : value.items()) {
        out.append("\n").append(2 * depth + 2, ' ');
        if (value.is_object()) {
            out += on_one_line(item.key()) + ": ";
        }
        indent_into(out, item.value(), depth + 1);
        out += ',';
    }
    out.back() = '\n';
    out.append(2 * depth, ' ') += value.is_object() ? '}' : ']';
}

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
    return is_array() && index < size() ? Json(std::shared_ptr<void>(value_, &held(value_)[index])) : Json();
}

std::vector<Json> Json::items() const {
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
    return held(value_).size();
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
    return held(value_).is_array();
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
    return on_one_line(held(value_));
}

std::string Json::pretty() const {
    std::string out;
    indent_into(out, held(value_), 0);
    return out + '\n';
}

bool Json::operator==(const Json& other) const {
    return held(value_) == held(other.value_);
}

}  // namespace tracequeue
