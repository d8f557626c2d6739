using System;
using System.Globalization;
using System.IO;
using System.Net;
using System.Text;
using Kinebridge;

// With no argument, decodes length-prefixed datagrams from standard input. With a port, listens on it and
// prints the newest frame's number for each line of input.
static class UnityDriver
{
    const int LeftUpperArm = 8, LeftHand = 10;

    static void Main(string[] arguments)
    {
        CultureInfo.CurrentCulture = CultureInfo.InvariantCulture;
        Console.SetOut(new StreamWriter(Console.OpenStandardOutput(), new UTF8Encoding(false)) { AutoFlush = true });
        if (arguments.Length > 0) Listen(new IPEndPoint(IPAddress.Loopback, int.Parse(arguments[0])));
        else Decode(new BinaryReader(Console.OpenStandardInput()));
    }

    static void Listen(IPEndPoint address)
    {
        using (Listener listener = Listener.Open(address))
        {
            Listener.Open(address).Dispose(); // a second avatar comes and goes
            do Console.WriteLine(listener.Newest("")?.Sequence ?? 0);
            while (Console.ReadLine() != null);
        }
    }

    static void Decode(BinaryReader input)
    {
        var decoder = new Kinebridge.Decoder();
        for (byte[] prefix; (prefix = input.ReadBytes(2)).Length == 2;)
        {
            byte[] datagram = input.ReadBytes(BitConverter.ToUInt16(prefix, 0));
            int dropped = decoder.Dropped;
            Frame frame = decoder.Feed(datagram, datagram.Length, "sender");
            if (decoder.Dropped > dropped) Console.WriteLine("dropped " + decoder.LastFault);
            if (frame == null) continue;
            var motion = new HumanoidMotion(frame.Subject);
            motion.Apply(frame.Locals);
            if (!motion.Has(LeftHand) || !motion.Has(LeftUpperArm)) continue;
            Vec hand = motion.Position(LeftHand), arm = motion.Turn(LeftUpperArm) * new Vec(-1, 0, 0);
            float contact = frame.Curve("left_foot_contact");
            Console.WriteLine($"frame {frame.Subject.Name} {frame.Sequence} {hand.X} {hand.Y} {hand.Z} {arm.X} {arm.Y} {arm.Z} {contact}");
        }
    }
}
