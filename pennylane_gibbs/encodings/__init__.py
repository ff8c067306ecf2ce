"""The paper's compiler, as an algebra of block encodings with one construction a file."""
