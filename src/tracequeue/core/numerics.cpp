#include "tracequeue/core/numerics.hpp"

#include <numbers>

#include <boost/math/quadrature/gauss.hpp>
#include <boost/math/special_functions/digamma.hpp>
#include <boost/math/special_functions/erf.hpp>
#include <boost/math/special_functions/trigamma.hpp>
#include <boost/math/tools/minima.hpp>
#include <boost/math/tools/roots.hpp>

namespace tracequeue {

namespace math = boost::math;

double normal_quantile(double probability) {
    using Quick = math::policies::policy<math::policies::promote_double<false>>;
    return -std::numbers::sqrt2 * math::erfc_inv(2 * probability, Quick());
}

double digamma(double x) {
    return math::digamma(x);
}

double trigamma(double x) {
    return math::trigamma(x);
}

Minimum minimum_between(const RealFunction& f, double low, double high, int bits) {
    const auto [at, value] = math::tools::brent_find_minima(f, low, high, bits);
    return {at, value};
}

double root_by_bisection(const RealFunction& f, double low, double high, unsigned bits) {
    return math::tools::bisect(f, low, high, math::tools::eps_tolerance<double>(bits)).first;
}

double root_by_interpolation(const RealFunction& f, double low, double high, unsigned bits) {
    std::uintmax_t most_steps = 60;
    return math::tools::toms748_solve(f, low, high, math::tools::eps_tolerance<double>(bits), most_steps)
        .first;
}

void each_gauss_point(double from, double to, const std::function<void(double, double)>& add) {
    using Rule = math::quadrature::gauss<double, 20>;
    const double half = (to - from) / 2;
    for (std::size_t i = 0; i < Rule::abscissa().size(); ++i) {
        add(from + half * (1 - Rule::abscissa()[i]), half * Rule::weights()[i]);
        add(from + half * (1 + Rule::abscissa()[i]), half * Rule::weights()[i]);
    }
}

}  // namespace tracequeue
