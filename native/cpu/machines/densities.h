#pragma once

#include <span>

namespace orthant::machines {

// Makes a function's values on equal cells of [0, 1] into a density (Izbicki and Lee 2016). With nothing
// above 0 they become `fallback`. A bump with less mass than `least_mass` goes, unless it is the largest.
void repair_density(std::span<double> row, const double* fallback, double least_mass);

}  // namespace orthant::machines
