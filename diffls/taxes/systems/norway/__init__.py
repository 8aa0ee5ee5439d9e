"""Norway, in the year of Dagsvik and Strøm's (1988) sample."""
