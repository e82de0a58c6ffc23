"""The paper's comparison methods. To add one, write a file here and a line in the registry."""
