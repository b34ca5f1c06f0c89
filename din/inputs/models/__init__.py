"""Reading models: glTF, OBJ, STL and PLY."""
