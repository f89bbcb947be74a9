@echo off
rem Set up whatever is missing, then run the tests. Arguments go to pytest.
"%~dp0launch.cmd" test %*
