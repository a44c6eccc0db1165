"""How long each orbit runs, and the timetable that it follows."""
