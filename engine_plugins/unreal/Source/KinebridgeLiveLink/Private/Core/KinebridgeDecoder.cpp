#include "KinebridgeDecoder.h"

#include <algorithm>
#include <cstring>
#include <utility>

namespace kinebridge {
namespace {

constexpr std::uint8_t kVersion = 1, kStatic = 1, kFrame = 2, kGoodbye = 3;
constexpr std::size_t kHeaderSize = 18, kLargestDatagram = 1400, kMostSessions = 64, kMostUnfinished = 8;
constexpr int kHighestRate = 1000;
constexpr double kSilence = 10;  // s

// Reads little-endian values, as on every platform that Unreal runs on. Past the end it gives zeros and fails.
class Cursor {
public:
    Cursor(const std::uint8_t* data, std::size_t size) : data_(data), left_(size) {}

    bool Sound() const { return sound_; }

    template <typename Value>
    Value Take() {
        Value value{};
        if (const std::uint8_t* bytes = Skip(sizeof value)) std::memcpy(&value, bytes, sizeof value);
        return value;
    }

    // Tested by its bits, since engines are built with fast maths, under which isfinite is always true.
    template <typename Real, typename Bits>
    Real Finite(Bits exponent) {
        const Bits bits = Take<Bits>();
        sound_ = sound_ && (bits & exponent) != exponent;
        Real value;
        std::memcpy(&value, &bits, sizeof value);
        return value;
    }

    float Single() { return Finite<float, std::uint32_t>(0x7f800000u); }
    double Double() { return Finite<double, std::uint64_t>(0x7ff0000000000000u); }

    Transform Pose() { return {{Single(), Single(), Single()}, {Single(), Single(), Single(), Single()}}; }

    std::string Text() {
        const std::size_t size = Take<std::uint16_t>();
        const std::uint8_t* bytes = Skip(size);
        return bytes ? std::string(bytes, bytes + size) : std::string();
    }

    template <typename Read>
    auto List(Read read) {
        std::vector<decltype(read())> items;
        for (std::size_t count = Take<std::uint16_t>(); count > 0 && sound_; --count) items.push_back(read());
        return items;
    }

private:
    const std::uint8_t* Skip(std::size_t size) {
        sound_ = sound_ && size <= left_;
        if (!sound_) return nullptr;
        left_ -= size;
        return std::exchange(data_, data_ + size);
    }

    const std::uint8_t* data_;
    std::size_t left_;
    bool sound_ = true;
};

std::optional<Subject> ReadSubject(Cursor in) {
    Subject subject{
        in.Text(),
        in.Take<std::uint8_t>() == 1 ? Importer::Fbx : Importer::Gltf,
        in.List([&] { return Bone{in.Text(), in.Take<std::int16_t>(), in.Take<std::uint8_t>(), in.Pose(), in.Single()}; }),
        in.List([&] { return in.Text(); }),
    };
    int index = 0;
    const auto followsParent = [&](const Bone& bone) { return bone.parent >= -1 && bone.parent < index++; };
    if (!in.Sound() || subject.bones.empty()) return std::nullopt;
    if (!std::all_of(subject.bones.begin(), subject.bones.end(), followsParent)) return std::nullopt;
    return subject;
}

std::optional<Frame> ReadFrame(Cursor in, std::uint32_t sequence) {
    Frame frame{};
    frame.sequence = sequence;
    frame.time = in.Double();
    const auto clock = in.Take<std::array<std::uint8_t, 4>>();  // hours, minutes, seconds, frames
    frame.timecodeRate = in.Take<std::uint16_t>();
    if (frame.timecodeRate < 1 || frame.timecodeRate > kHighestRate) return std::nullopt;
    frame.timecodeFrame = ((clock[0] * 60 + clock[1]) * 60 + clock[2]) * frame.timecodeRate + clock[3];
    frame.timecodeSubframe = in.Take<std::uint16_t>() / 65536.0f;
    frame.transforms = in.List([&] { return in.Pose(); });
    frame.curves = in.List([&] { return in.Single(); });
    if (!in.Sound()) return std::nullopt;
    return frame;
}

}  // namespace

const char* Decoder::Feed(const std::uint8_t* data, std::size_t size, double now) {
    if (size < 4 || std::memcmp(data, "KBLL", 4) != 0) return "not Kinebridge Live Link; send with livelink://";
    Cursor in(data + 4, size - 4);
    const auto [version, kind, part, parts] = in.Take<std::array<std::uint8_t, 4>>();
    const auto id = in.Take<std::uint32_t>();
    const auto sequence = in.Take<std::uint32_t>();
    const std::size_t promised = in.Take<std::uint16_t>();
    if (in.Sound() && version != kVersion) return "a newer protocol version; update this plugin";
    if (!in.Sound() || promised != size - kHeaderSize) return "it is cut short";
    if (part >= parts || size > kLargestDatagram) return "its header is wrong";

    Session& session = Find(id, now);
    if (kind == kGoodbye) End(session);
    if (session.ended || kind != (session.subject ? kFrame : kStatic)) return nullptr;
    if (session.sequence && static_cast<std::int32_t>(sequence - *session.sequence) <= 0) return nullptr;  // overtaken

    auto message = session.unfinished.begin();
    for (; message != session.unfinished.end(); ++message) {
        if (message->kind == kind && message->sequence == sequence && message->parts.size() == parts) break;
    }
    if (message == session.unfinished.end()) {
        if (session.unfinished.size() == kMostUnfinished) session.unfinished.pop_back();
        message = session.unfinished.insert(session.unfinished.begin(), Message{kind, sequence, {}});
        message->parts.resize(parts);
    }
    message->parts[part].emplace(data + kHeaderSize, data + size);
    if (std::count(message->parts.begin(), message->parts.end(), std::nullopt) > 0) return nullptr;

    std::vector<std::uint8_t> payload;
    for (const auto& piece : message->parts) payload.insert(payload.end(), piece->begin(), piece->end());
    session.unfinished.erase(message);
    return Deliver(session, sequence, payload);
}

const char* Decoder::Deliver(Session& session, std::uint32_t sequence, const std::vector<std::uint8_t>& payload) {
    const Cursor in(payload.data(), payload.size());
    if (session.subject) {
        const std::optional<Frame> frame = ReadFrame(in, sequence);
        if (!frame) return "its frame is damaged";
        if (frame->transforms.size() != session.subject->bones.size() || frame->curves.size() != session.subject->curves.size()) {
            return "the frame does not match its subject";
        }
        session.sequence = sequence;
        listener_.OnFrame(*session.subject, *frame);
        return nullptr;
    }
    std::optional<Subject> subject = ReadSubject(in);
    if (!subject) return "its static data is damaged";
    for (Session& other : sessions_) {  // a restarted sender takes over its name, with no removal in between
        if (other.subject && other.subject->name == subject->name) {
            other.subject.reset();
            other.ended = true;
        }
    }
    session.subject = std::move(subject);
    listener_.OnSubject(*session.subject);
    return nullptr;
}

void Decoder::Expire(double now) {
    while (!sessions_.empty() && (sessions_.size() > kMostSessions || now - sessions_.back().heard > kSilence)) {
        End(sessions_.back());
        sessions_.pop_back();
    }
}

Decoder::Session& Decoder::Find(std::uint32_t id, double now) {
    const auto known = std::find_if(sessions_.begin(), sessions_.end(), [&](const Session& each) { return each.id == id; });
    if (known == sessions_.end()) {
        sessions_.emplace_front().id = id;
    } else {
        sessions_.splice(sessions_.begin(), sessions_, known);
    }
    sessions_.front().heard = now;
    Expire(now);
    return sessions_.front();
}

void Decoder::End(Session& session) {
    if (session.subject) listener_.OnSubjectRemoved(*session.subject);
    session.subject.reset();
    session.ended = true;
}

}  // namespace kinebridge
