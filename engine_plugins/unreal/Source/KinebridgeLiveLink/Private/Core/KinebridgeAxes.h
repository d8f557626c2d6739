// From the wire's axes (right-handed, Y up, metres) to Unreal's mesh space (left-handed, Z up, centimetres).
#pragma once

#include "KinebridgeDecoder.h"

namespace kinebridge {

// Each importer mirrors every bone's local transform in its own way, and a stream must do the same, or limbs twist.
inline Transform ToUnreal(Transform local, Importer importer, bool isRoot) {
    const auto [x, y, z] = local.translation;
    const auto [qx, qy, qz, qw] = local.rotation;
    if (importer == Importer::Gltf) return {{100 * x, 100 * z, 100 * y}, {-qx, -qz, -qy, qw}};
    if (!isRoot) return {{100 * x, -100 * y, 100 * z}, {-qx, qy, -qz, qw}};
    constexpr float half = 0.70710678f;  // the root is first stood up by a quarter turn about X
    const Transform upright{{x, -z, y}, {half * (qx + qw), half * (qy - qz), half * (qz + qy), half * (qw - qx)}};
    return ToUnreal(upright, importer, false);
}

}  // namespace kinebridge
