#pragma once

#include <cstdlib>

#include <gtest/gtest.h>
#include <rapidcheck.h>

namespace tracequeue::test {

/// Checks a RapidCheck property with a fixed seed, unless RC_PARAMS gives another.
template <typename Property>
void expect_property(Property property) {
    setenv("RC_PARAMS", "seed=1 max_success=100", 0);
    EXPECT_TRUE(rc::check(property));
}

}  // namespace tracequeue::test
