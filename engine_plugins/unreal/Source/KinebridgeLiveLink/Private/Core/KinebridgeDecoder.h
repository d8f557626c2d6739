// Decoding and reassembly of Kinebridge Live Link, version 1. Plain C++17: no engine header, no exceptions.
#pragma once

#include <array>
#include <cstddef>
#include <cstdint>
#include <list>
#include <optional>
#include <string>
#include <vector>

namespace kinebridge {

constexpr std::uint16_t kDefaultPort = 39550;

struct Transform {
    std::array<float, 3> translation;
    std::array<float, 4> rotation;  // x y z w
};

struct Bone {
    std::string name;  // UTF-8
    int parent;
    int role;
    Transform rest;
    float scale;
};

enum class Importer : std::uint8_t { Gltf, Fbx };

struct Subject {
    std::string name;
    Importer importer;
    std::vector<Bone> bones;
    std::vector<std::string> curves;
};

struct Frame {
    std::uint32_t sequence;
    double time;                 // s, on the sender's clock
    std::int32_t timecodeFrame;  // since midnight
    float timecodeSubframe;
    int timecodeRate;
    std::vector<Transform> transforms;
    std::vector<float> curves;
};

class Listener {
public:
    virtual ~Listener() = default;
    virtual void OnSubject(const Subject& subject) = 0;  // new, or its sender restarted
    virtual void OnFrame(const Subject& subject, const Frame& frame) = 0;
    virtual void OnSubjectRemoved(const Subject& subject) = 0;
};

class Decoder {
public:
    explicit Decoder(Listener& listener) : listener_(listener) {}

    // Returns why the datagram was dropped, or null. `now` is in seconds on any steady clock.
    const char* Feed(const std::uint8_t* data, std::size_t size, double now);

    // Removes the subjects of senders that died without a goodbye.
    void Expire(double now);

private:
    struct Message {
        std::uint8_t kind;
        std::uint32_t sequence;
        std::vector<std::optional<std::vector<std::uint8_t>>> parts;
    };

    struct Session {
        std::uint32_t id = 0;
        double heard = 0;
        bool ended = false;
        std::optional<Subject> subject;
        std::optional<std::uint32_t> sequence;
        std::list<Message> unfinished;
    };

    Session& Find(std::uint32_t id, double now);
    void End(Session& session);
    const char* Deliver(Session& session, std::uint32_t sequence, const std::vector<std::uint8_t>& payload);

    Listener& listener_;
    std::list<Session> sessions_;  // the most lately heard first
};

}  // namespace kinebridge
