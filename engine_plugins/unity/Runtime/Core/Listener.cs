using System;
using System.Collections.Generic;
using System.Net;
using System.Net.Sockets;
using System.Threading;

namespace Kinebridge
{
    /// <summary>A socket on its own thread that keeps each subject's newest frame. Users of one port share it.</summary>
    public sealed class Listener : IDisposable
    {
        const int MostSubjects = 64, PollMicroseconds = 50000;

        static readonly Dictionary<IPEndPoint, Listener> open = new Dictionary<IPEndPoint, Listener>();

        readonly Dictionary<string, Frame> newest = new Dictionary<string, Frame>();
        readonly Decoder decoder = new Decoder();
        readonly IPEndPoint endpoint;
        readonly Socket socket;
        readonly Thread thread;
        volatile int users;

        Listener(IPEndPoint address)
        {
            endpoint = address;
            socket = new Socket(address.AddressFamily, SocketType.Dgram, ProtocolType.Udp) { ReceiveBufferSize = 1 << 20 };
            try
            {
                socket.Bind(address);
            }
            catch (SocketException)
            {
                socket.Close();
                throw;
            }
            thread = new Thread(Listen) { IsBackground = true, Name = "Kinebridge" };
        }

        /// <summary>Who sent the last datagram that was dropped, and why; null if none was.</summary>
        public string LastFault => decoder.LastFault;

        /// <summary>Call this and Dispose from one thread. Throws SocketException if another program has the port.</summary>
        public static Listener Open(IPEndPoint address)
        {
            if (!open.TryGetValue(address, out Listener listener)) open[address] = listener = new Listener(address);
            if (listener.users++ == 0) listener.thread.Start();
            return listener;
        }

        /// <summary>That subject's newest frame, or with an empty name the first subject's. Null before any has come.</summary>
        public Frame Newest(string subject)
        {
            lock (newest)
            {
                foreach (Frame frame in newest.Values)
                    if (string.IsNullOrEmpty(subject) || frame.Subject.Name == subject) return frame;
                return null;
            }
        }

        public void Dispose()
        {
            if (--users > 0) return;
            open.Remove(endpoint);
            thread.Join();
            socket.Close();
        }

        void Listen()
        {
            var buffer = new byte[65536];
            EndPoint sender = new IPEndPoint(endpoint.Address, 0);
            while (users > 0)
            {
                try
                {
                    if (!socket.Poll(PollMicroseconds, SelectMode.SelectRead)) continue;
                    int size = socket.ReceiveFrom(buffer, ref sender);
                    Frame frame = decoder.Feed(buffer, size, sender);
                    if (frame == null) continue;
                    lock (newest)
                    {
                        if (newest.Count > MostSubjects) newest.Clear();
                        newest[frame.Subject.Name] = frame;
                    }
                }
                catch (SocketException)
                {
                    // One lost datagram, or an earlier error that Windows reports late.
                }
            }
        }
    }
}
