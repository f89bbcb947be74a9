@echo off
rem Set up whatever is missing, then open the simulated stereo pair. Arguments go to `dvpspot demo`.
"%~dp0launch.cmd" demo %*
