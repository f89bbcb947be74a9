@echo off
rem Build the Windows folder and its installer, in dist or the folder given.
"%~dp0launch.cmd" build-windows %*
