#pragma once

#include "tracequeue/api.hpp"
#include "tracequeue/core/error.hpp"
#include "tracequeue/core/interrupt.hpp"
#include "tracequeue/question/command.hpp"

namespace tracequeue {

struct [[gnu::visibility("hidden")]] Findings::Contents {
    Json result;
    std::vector<std::string> failures{};
};

/// The library's own error types are not public.
template <typename Work>
auto with_public_errors(Work work) {
    try {
        return work();
    } catch (const InputError& error) {
        throw BadInput(error.what());
    } catch (const Interrupted& error) {
        throw Stopped(error.what());
    }
}

Findings answer_call(const std::string& command, const Call& call);

}  // namespace tracequeue
