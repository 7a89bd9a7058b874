// Highway, dispatched statically: each addon is compiled for one CPU level.
#pragma once

#include <hwy/highway.h>

namespace orthant {
namespace hn = hwy::HWY_NAMESPACE;
}
