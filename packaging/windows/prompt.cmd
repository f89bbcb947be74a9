@echo off
rem A command prompt that knows the dvpspot command. The system's PATH is left alone.
set "PATH=%~dp0;%PATH%"
cd /d "%USERPROFILE%"
cmd /k dvpspot --help
