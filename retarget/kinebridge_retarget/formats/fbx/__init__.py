"""Reading and writing Autodesk FBX."""
