// Readers that the bindings of the particle methods share.
#pragma once

#include "binding/call.h"
#include "common/resampling.h"
#include "cpu/random/points.h"

namespace orthant::binding {

inline Scheme read_scheme(const Argument& argument) {
  return static_cast<Scheme>(
      argument.choice({"systematic", "stratified", "multinomial", "residual", "ssp", "killing", "sorted"}));
}

inline Scramble read_scramble(const Argument& argument) {
  return static_cast<Scramble>(argument.choice({"none", "owen", "shift", "digitalShift"}));
}

}  // namespace orthant::binding
