"""What any part of the package needs from its process: compiling, resources, signals and output."""
