#pragma once

namespace tracequeue {

/// Several lambdas as one visitor of a std::variant.
template <typename... Cases>
struct Overloaded : Cases... {
    using Cases::operator()...;
};

template <typename... Cases>
Overloaded(Cases...) -> Overloaded<Cases...>;

}  // namespace tracequeue
