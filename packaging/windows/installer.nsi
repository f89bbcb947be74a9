; build.py defines FOLDER, OUTPUT, VERSION, SIZE_KB and COMPRESS. It installs for one user, with no administrator.

!if /FileExists "${NSISDIR}/Stubs/zlib-amd64-unicode"
  Target amd64-unicode ; so that 64-bit Wine alone can run it
!else
  Unicode true
!endif
!include MUI2.nsh

!define KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\dvpspot"
!define MENU "$SMPROGRAMS\dvpspot"
!define MUI_ICON "${FOLDER}/dvpspot.ico"
!define MUI_UNICON "${FOLDER}/dvpspot.ico"
!define MUI_FINISHPAGE_RUN "$INSTDIR\dvpspot-window.exe"

Name "dvpspot ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$LOCALAPPDATA\Programs\dvpspot"
InstallDirRegKey HKCU "${KEY}" InstallLocation
SetCompress ${COMPRESS}
RequestExecutionLevel user
ManifestDPIAware true

!insertmacro MUI_PAGE_LICENSE "${FOLDER}/LICENSE.txt"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_PAGE_FINISH
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; A program that is running cannot be opened for writing.
!macro RefuseIfRunning PROGRAM
  ${If} ${FileExists} "$INSTDIR\dvpspot-runtime\${PROGRAM}"
    ClearErrors
    FileOpen $0 "$INSTDIR\dvpspot-runtime\${PROGRAM}" a
    ${If} ${Errors}
      MessageBox MB_ICONSTOP "dvpspot is running, or $INSTDIR is read-only. Close it, and try again." /SD IDOK
      Abort
    ${EndIf}
    FileClose $0
  ${EndIf}
!macroend

!macro RemoveRuntime
  !insertmacro RefuseIfRunning python.exe
  !insertmacro RefuseIfRunning pythonw.exe
  RMDir /r "$INSTDIR\dvpspot-runtime"
!macroend

Section
  !insertmacro RemoveRuntime ; an earlier version's modules must not mix with these
  SetOutPath "$INSTDIR"
  File /r "${FOLDER}/*"
  WriteUninstaller "$INSTDIR\uninstall.exe"

  SetOutPath "$DOCUMENTS" ; where the shortcuts start
  CreateDirectory "${MENU}"
  CreateShortcut "${MENU}\dvpspot.lnk" "$INSTDIR\dvpspot-window.exe" "" "$INSTDIR\dvpspot.ico"
  CreateShortcut "${MENU}\dvpspot demo.lnk" "$INSTDIR\dvpspot-window.exe" demo "$INSTDIR\dvpspot.ico"
  CreateShortcut "${MENU}\dvpspot command prompt.lnk" "$INSTDIR\dvpspot-prompt.cmd"

  WriteRegStr HKCU "${KEY}" DisplayName dvpspot
  WriteRegStr HKCU "${KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKCU "${KEY}" DisplayIcon "$INSTDIR\dvpspot.ico"
  WriteRegStr HKCU "${KEY}" InstallLocation "$INSTDIR"
  WriteRegStr HKCU "${KEY}" UninstallString '"$INSTDIR\uninstall.exe"'
  WriteRegDWORD HKCU "${KEY}" EstimatedSize ${SIZE_KB}
  WriteRegDWORD HKCU "${KEY}" NoModify 1
  WriteRegDWORD HKCU "${KEY}" NoRepair 1
SectionEnd

; Each is named, because the user may keep projects in this folder too.
Section Uninstall
  !insertmacro RemoveRuntime
  Delete "$INSTDIR\dvpspot.exe"
  Delete "$INSTDIR\dvpspot-window.exe"
  Delete "$INSTDIR\dvpspot-prompt.cmd"
  Delete "$INSTDIR\dvpspot.ico"
  Delete "$INSTDIR\LICENSE.txt"
  Delete "$INSTDIR\THIRD-PARTY.txt"
  Delete "$INSTDIR\uninstall.exe"
  RMDir "$INSTDIR"
  RMDir /r "$LOCALAPPDATA\dvpspot\Cache\kernels"
  Delete "${MENU}\dvpspot*.lnk"
  RMDir "${MENU}"
  DeleteRegKey HKCU "${KEY}"
SectionEnd
