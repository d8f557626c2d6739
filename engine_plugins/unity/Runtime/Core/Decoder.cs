using System.Collections.Generic;
using System.IO;
using System.Linq;

namespace Kinebridge
{
    /// <summary>Reassembles Kinebridge Live Link, version 1. For use from one thread.</summary>
    public sealed class Decoder
    {
        const uint Magic = 0x4C4C424B; // "KBLL"
        const int Version = 1, Static = 1, FrameKind = 2, Goodbye = 3;
        const int HeaderSize = 18, LargestDatagram = 1400, MostSessions = 64, MostUnfinished = 8;

        sealed class Message
        {
            public int Kind;
            public uint Sequence;
            public byte[][] Parts;
        }

        sealed class Session
        {
            public uint Id;
            public bool Ended;
            public Subject Subject;
            public uint? Sequence;
            public readonly List<Message> Unfinished = new List<Message>();
        }

        readonly List<Session> sessions = new List<Session>(); // the most lately heard last

        public int Dropped { get; private set; }

        public string LastFault { get; private set; }

        /// <summary>Returns a frame if this datagram completed a newer one, and otherwise null.</summary>
        public Frame Feed(byte[] datagram, int size, object sender)
        {
            try
            {
                return Accept(new BinaryReader(new MemoryStream(datagram, 0, size)), size);
            }
            catch (System.Exception error) when (error is EndOfStreamException || error is InvalidDataException)
            {
                Dropped++;
                LastFault = $"{size} bytes from {sender}: {(error is InvalidDataException ? error.Message : "it is cut short")}";
                return null;
            }
        }

        Frame Accept(BinaryReader reader, int size)
        {
            if (reader.ReadUInt32() != Magic) throw new InvalidDataException("not Kinebridge Live Link; send with livelink://");
            if (reader.ReadByte() != Version) throw new InvalidDataException("a newer protocol version; update this package");
            int kind = reader.ReadByte(), part = reader.ReadByte(), parts = reader.ReadByte();
            uint id = reader.ReadUInt32(), sequence = reader.ReadUInt32();
            if (reader.ReadUInt16() != size - HeaderSize) throw new EndOfStreamException();
            if (part >= parts || size > LargestDatagram) throw new InvalidDataException("its header is wrong");

            Session session = Find(id);
            session.Ended |= kind == Goodbye;
            if (session.Ended || kind != (session.Subject == null ? Static : FrameKind)) return null;
            if (session.Sequence.HasValue && unchecked((int)(sequence - session.Sequence.Value)) <= 0) return null; // overtaken

            Message message = session.Unfinished.Find(m => m.Kind == kind && m.Sequence == sequence && m.Parts.Length == parts);
            if (message == null)
            {
                if (session.Unfinished.Count == MostUnfinished) session.Unfinished.RemoveAt(0);
                session.Unfinished.Add(message = new Message { Kind = kind, Sequence = sequence, Parts = new byte[parts][] });
            }
            message.Parts[part] = reader.ReadBytes(size - HeaderSize);
            if (message.Parts.Contains(null)) return null;

            session.Unfinished.Remove(message);
            var payload = new MemoryStream();
            foreach (byte[] piece in message.Parts) payload.Write(piece, 0, piece.Length);
            payload.Position = 0;
            return Deliver(session, sequence, new BinaryReader(payload));
        }

        Frame Deliver(Session session, uint sequence, BinaryReader payload)
        {
            if (session.Subject != null)
            {
                Frame frame = Frame.Read(payload, session.Subject, sequence);
                session.Sequence = sequence;
                return frame;
            }
            Subject subject = Subject.Read(payload);
            foreach (Session other in sessions) other.Ended |= other.Subject?.Name == subject.Name; // its sender restarted
            session.Subject = subject;
            return null;
        }

        Session Find(uint id)
        {
            Session session = sessions.Find(each => each.Id == id) ?? new Session { Id = id };
            sessions.Remove(session);
            sessions.Add(session);
            if (sessions.Count > MostSessions) sessions.RemoveAt(0);
            return session;
        }
    }
}
