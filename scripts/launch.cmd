@echo off
rem Run launch.py with any Python. Each is tried first: the python.exe that comes with Windows only opens a shop.
setlocal
set launcher=
if defined PYTHON call :try "%PYTHON:"=%"
call :try py -3
call :try python
call :try python3
if not defined launcher goto none
%launcher% "%~dp0launch.py" %*
exit /b %errorlevel%

:try
if defined launcher exit /b
%* -c "import sys; sys.exit(sys.version_info[0] - 3)" >nul 2>nul
if "%errorlevel%"=="0" set launcher=%*
exit /b

:none
echo There is no Python: install Python 3.13 for x86-64 from python.org, or set PYTHON to its path. 1>&2
exit /b 1
