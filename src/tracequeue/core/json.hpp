#pragma once

#include <concepts>
#include <cstdint>
#include <functional>
#include <initializer_list>
#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <utility>
#include <vector>

namespace tracequeue {

class ByteSpool;

/// A JSON value whose objects keep their order. It wraps nlohmann-json, so that only one file compiles that.
/// Copies and parts share their contents until one is changed.
class Json {
public:
    using Member = std::pair<std::string, Json>;

    Json();
    Json(bool flag);
    Json(double number);  ///< NaN and infinity become null.
    Json(std::int64_t number);
    Json(std::uint64_t number);
    Json(std::string_view text);
    Json(const std::string& text) : Json(std::string_view(text)) {}
    Json(const char* text) : Json(std::string_view(text)) {}
    Json(int number) : Json(std::int64_t{number}) {}
    Json(unsigned number) : Json(std::uint64_t{number}) {}

    template <std::convertible_to<Json> T>
    Json(const std::optional<T>& value) : Json(value ? Json(*value) : Json()) {}

    template <std::convertible_to<Json> T>
    Json(const std::vector<T>& values) : Json(array()) {
        for (const T& value : values) {
            push(value);
        }
    }

    static Json object(std::initializer_list<Member> members = {});
    static Json array(std::initializer_list<Json> items = {});

    /// A list of rows of so many numbers each, in a sixth of the memory that `push` would take.
    static Json rows(std::vector<double> numbers, std::size_t width);

    /// Throws an InputError that names `place`.
    static Json parse(std::string_view text, const std::string& place);

    Json& set(const std::string& key, Json value);
    Json& push(Json item);

    /// Sets every member of `other`, which may be null.
    Json& merge(Json other);

    /// A member or an item, or null if there is none.
    Json operator[](std::string_view key) const;
    Json operator[](std::size_t index) const;

    [[nodiscard]] std::vector<Json> items() const;
    [[nodiscard]] std::vector<Member> members() const;
    [[nodiscard]] std::size_t size() const;

    [[nodiscard]] bool is_null() const;
    [[nodiscard]] bool is_number() const;
    [[nodiscard]] bool is_text() const;
    [[nodiscard]] bool is_array() const;
    [[nodiscard]] bool is_object() const;

    // Each throws a ValueError if the value is of another type.
    [[nodiscard]] bool flag() const;
    [[nodiscard]] double number() const;
    [[nodiscard]] std::uint64_t count() const;
    [[nodiscard]] std::string text() const;

    /// On one line.
    [[nodiscard]] std::string compact() const;

    /// Indented, with each curve on one line.
    [[nodiscard]] std::string pretty() const;
    /// The same, a piece at a time.
    void write_pretty(const std::function<void(std::string_view)>& write) const;

    /// Moves the numbers of its long lists into a spool, from which they are read when needed. Nobody may
    /// look at such lists while the spool is being added to.
    void move_curves_to(const std::shared_ptr<ByteSpool>& spool);

    bool operator==(const Json& other) const;

private:
    explicit Json(std::shared_ptr<void> value) : value_(std::move(value)) {}

    /// The contents, copied first if they are shared.
    void* own();

    std::shared_ptr<void> value_;
};

}  // namespace tracequeue
