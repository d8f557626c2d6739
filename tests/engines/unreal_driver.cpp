// Feeds length-prefixed datagrams from standard input to the core, and prints what an engine would be told.
#include <algorithm>
#include <cstdio>

#include "KinebridgeAxes.h"

struct Printer : kinebridge::Listener {
    void OnSubject(const kinebridge::Subject&) override {}
    void OnSubjectRemoved(const kinebridge::Subject& subject) override { std::printf("removed %s\n", subject.name.c_str()); }
    void OnFrame(const kinebridge::Subject& subject, const kinebridge::Frame& frame) override {
        std::printf("frame %s %u %d", subject.name.c_str(), frame.sequence, frame.timecodeFrame);
        for (std::size_t index = 0; index < subject.bones.size(); ++index) {
            const auto& bone = subject.bones[index];
            const auto [p, q] = kinebridge::ToUnreal(frame.transforms[index], subject.importer, bone.parent < 0);
            std::printf(" %d %.9g %.9g %.9g %.9g %.9g %.9g %.9g %.9g", bone.parent, p[0], p[1], p[2], q[0], q[1], q[2], q[3], bone.scale);
        }
        std::printf("\n");
    }
};

// Also libFuzzer's way in: see docs/testing.md.
extern "C" int LLVMFuzzerTestOneInput(const std::uint8_t* input, std::size_t length) {
    Printer printer;
    kinebridge::Decoder decoder(printer);
    for (std::size_t at = 2, size; at <= length; at += size + 2) {
        size = std::min<std::size_t>(input[at - 2] | input[at - 1] << 8, length - at);
        const std::vector<std::uint8_t> datagram(input + at, input + at + size);  // so that the sanitizer sees an overrun
        if (const char* fault = decoder.Feed(datagram.data(), size, 0)) std::printf("dropped %s\n", fault);
    }
    std::printf("silence\n");
    decoder.Expire(60);
    return 0;
}

#ifndef FUZZING
int main() {
    std::vector<std::uint8_t> input;
    for (int byte; (byte = std::getchar()) != EOF;) input.push_back(static_cast<std::uint8_t>(byte));
    return LLVMFuzzerTestOneInput(input.data(), input.size());
}
#endif
