"""Early exercise by simulation. `course_lib.mc` exports the public names."""
