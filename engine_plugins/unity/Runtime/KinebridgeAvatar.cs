using System;
using System.Net;
using System.Net.Sockets;
using UnityEngine;
using UnityEngine.Events;

namespace Kinebridge
{
    /// <summary>Drives the humanoid Animator on this object from a livelink:// stream.</summary>
    [RequireComponent(typeof(Animator))]
    public sealed class KinebridgeAvatar : MonoBehaviour
    {
        /// <summary>Gives the foot, and its position in the world.</summary>
        [Serializable]
        public sealed class FootEvent : UnityEvent<HumanBodyBones, Vector3> { }

        [Tooltip("0.0.0.0 hears other machines")] public string address = "127.0.0.1";
        public int port = 39550;
        [Tooltip("Empty takes the first subject that arrives")] public string subject = "";
        public FootEvent footDown = new FootEvent(), footUp = new FootEvent();

        static readonly HumanBodyBones[] Feet = { HumanBodyBones.LeftFoot, HumanBodyBones.RightFoot };
        static readonly string[] Contacts = { "left_foot_contact", "right_foot_contact" };

        readonly Transform[] bones = new Transform[HumanoidMotion.HumanBones.Length];
        readonly Quaternion[] tpose = new Quaternion[HumanoidMotion.HumanBones.Length];
        readonly bool[] planted = new bool[2];
        Animator animator;
        Listener listener;
        HumanoidMotion motion;
        float hipsHeight;
        string reportedFault;

        /// <summary>The frame now shown, or null. Its Curve method gives forces, torques and confidence.</summary>
        public Frame Current { get; private set; }

        void OnEnable()
        {
            animator = GetComponent<Animator>();
            try
            {
                if (!animator.isHuman) throw new InvalidOperationException("set the model's Rig > Animation Type to Humanoid");
                MeasureTPose();
                listener = Listener.Open(new IPEndPoint(IPAddress.Parse(address), port));
            }
            catch (Exception error) when (error is SocketException || error is FormatException || error is ArgumentException || error is InvalidOperationException)
            {
                Debug.LogError($"Kinebridge cannot drive {name} from {address}:{port}: {error.Message}", this);
            }
        }

        void OnDisable()
        {
            listener?.Dispose();
            listener = null;
        }

        void LateUpdate()
        {
            if (listener == null) return;
            if (listener.LastFault != reportedFault) Debug.LogWarning("Kinebridge dropped " + (reportedFault = listener.LastFault), this);
            if ((Current = listener.Newest(subject)) == null) return;
            if (motion?.Subject != Current.Subject) motion = new HumanoidMotion(Current.Subject);
            if (!motion.Has(HumanoidMotion.Pelvis)) return;
            motion.Apply(Current.Locals);
            Pose();
            for (int side = 0; side < Feet.Length; side++)
            {
                if (planted[side] == Current.Curve(Contacts[side]) > 0.5f) continue;
                planted[side] = !planted[side];
                (planted[side] ? footDown : footUp).Invoke(Feet[side], animator.GetBoneTransform(Feet[side]).position);
            }
        }

        // The avatar's own description holds its T-pose. One built at run time may have none, and is taken as it stands.
        void MeasureTPose()
        {
            SkeletonBone[] described = animator.avatar.humanDescription.skeleton ?? new SkeletonBone[0];
            foreach (Transform bone in GetComponentsInChildren<Transform>())
            {
                int index = Array.FindIndex(described, each => each.name == bone.name);
                if (index < 0 || bone == transform) continue;
                bone.localPosition = described[index].position;
                bone.localRotation = described[index].rotation;
            }
            for (int role = 0; role < bones.Length; role++)
            {
                int human = HumanoidMotion.HumanBones[role];
                bones[role] = human < 0 ? null : animator.GetBoneTransform((HumanBodyBones)human);
                if (bones[role] != null) tpose[role] = Quaternion.Inverse(transform.rotation) * bones[role].rotation;
            }
            hipsHeight = transform.InverseTransformPoint(bones[HumanoidMotion.Pelvis].position).y;
        }

        // World rotations, parents first, so that a bone which the avatar lacks loses nothing.
        void Pose()
        {
            for (int role = 0; role < bones.Length; role++)
            {
                bool holdsArms = role == HumanoidMotion.UpperSpine && bones[HumanoidMotion.Chest] == null;
                int source = holdsArms ? HumanoidMotion.Chest : role;
                if (bones[role] == null || !motion.Has(source)) continue;
                Rotation turn = motion.Turn(source);
                bones[role].rotation = transform.rotation * new Quaternion(turn.X, turn.Y, turn.Z, turn.W) * tpose[role];
            }
            Vec hips = motion.Position(HumanoidMotion.Pelvis) * (hipsHeight / motion.HipsHeight);
            bones[HumanoidMotion.Pelvis].position = transform.TransformPoint(new Vector3(hips.X, hips.Y, hips.Z));
        }
    }
}
