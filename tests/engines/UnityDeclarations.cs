// The few Unity names that the component uses, as its scripting reference gives them. Compiling against these
// proves syntax and types, and nothing about Unity's behaviour.
using System;

namespace UnityEngine
{
    public enum HumanBodyBones { LeftFoot = 5, RightFoot = 6 }
    public struct Vector3 { public float y; public Vector3(float x, float y, float z) { this.y = y; } }
    public struct Quaternion
    {
        public Quaternion(float x, float y, float z, float w) { }
        public static extern Quaternion Inverse(Quaternion rotation);
        public static extern Quaternion operator *(Quaternion a, Quaternion b);
    }
    public struct SkeletonBone { public string name; public Vector3 position; public Quaternion rotation; }
    public struct HumanDescription { public SkeletonBone[] skeleton; }
    public class Object { public string name; }
    public class Avatar : Object { public HumanDescription humanDescription; }
    public class Component : Object
    {
        public Transform transform;
        public extern T GetComponent<T>();
        public extern T[] GetComponentsInChildren<T>();
    }
    public class MonoBehaviour : Component { }
    public class Transform : Component
    {
        public Vector3 position, localPosition;
        public Quaternion rotation, localRotation;
        public extern Vector3 TransformPoint(Vector3 position);
        public extern Vector3 InverseTransformPoint(Vector3 position);
    }
    public class Animator : Component
    {
        public bool isHuman;
        public Avatar avatar;
        public extern Transform GetBoneTransform(HumanBodyBones bone);
    }
    public static class Debug
    {
        public static extern void LogError(object message, Object context);
        public static extern void LogWarning(object message, Object context);
    }
    public sealed class RequireComponent : Attribute { public RequireComponent(Type required) { } }
    public sealed class TooltipAttribute : Attribute { public TooltipAttribute(string text) { } }
}

namespace UnityEngine.Events
{
    public class UnityEvent<A, B> { public extern void Invoke(A first, B second); }
}
