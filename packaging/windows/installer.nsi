; The Windows installer. `cargo xtask dist` defines VERSION, COMPRESSOR, ICON, OUTPUT, TREE (the archive's folder),
; VST3_MODULE and REMOVALS (a script that deletes each of the program's files by name, so that the user's own files stay).

; Wine runs a 32-bit installer only if its 32-bit half is installed. NSIS for Windows makes no other kind.
!if /FileExists "${NSISDIR}/Stubs/lzma_solid-amd64-unicode"
  Target amd64-unicode
!else
  Unicode true
!endif
SetCompressor /SOLID ${COMPRESSOR}

!include LogicLib.nsh
!include MUI2.nsh

!define UNINSTALL_KEY "Software\Microsoft\Windows\CurrentVersion\Uninstall\Unbraid"
!define VST3 "$COMMONFILES64\VST3\Unbraid.vst3"
!define CLAP "$COMMONFILES64\CLAP\Unbraid.clap"

Name "Unbraid ${VERSION}"
OutFile "${OUTPUT}"
InstallDir "$PROGRAMFILES64\Unbraid"
RequestExecutionLevel admin
ManifestDPIAware true

!define MUI_ICON "${ICON}"
!define MUI_UNICON "${ICON}"
!insertmacro MUI_PAGE_DIRECTORY
!insertmacro MUI_PAGE_INSTFILES
!insertmacro MUI_UNPAGE_CONFIRM
!insertmacro MUI_UNPAGE_INSTFILES
!insertmacro MUI_LANGUAGE English

; Windows cannot delete a program or a plugin that is running.
!macro DeleteOnceClosed path
  ${Do}
    Delete "${path}"
    ${IfNot} ${FileExists} "${path}"
      ${Break}
    ${EndIf}
    MessageBox MB_RETRYCANCEL|MB_ICONEXCLAMATION "Unbraid is in use. Close it, and any host that has loaded it." \
      /SD IDCANCEL IDRETRY +2
    Abort
  ${Loop}
!macroend

Function .onInit
  SetRegView 64
  SetShellVarContext all
FunctionEnd

Function un.onInit
  SetRegView 64
  SetShellVarContext all
FunctionEnd

Section
  ; An earlier version knows best which files it has. `_?=` makes it finish before we go on.
  ReadRegStr $0 HKLM "${UNINSTALL_KEY}" InstallLocation
  ${If} $0 != ""
  ${AndIf} ${FileExists} "$0\Uninstall.exe"
    ExecWait '"$0\Uninstall.exe" /S _?=$0' $1
    ${If} $1 == 0
      Delete "$0\Uninstall.exe"
      RMDir $0
    ${EndIf}
  ${EndIf}
  !insertmacro DeleteOnceClosed "$INSTDIR\unbraid.exe"
  !insertmacro DeleteOnceClosed "${CLAP}"
  !insertmacro DeleteOnceClosed "${VST3}\${VST3_MODULE}"

  SetOutPath "${VST3}"
  File /r "${TREE}\Unbraid.vst3\*"
  SetOutPath "$COMMONFILES64\CLAP"
  File "${TREE}\Unbraid.clap"
  SetOutPath $INSTDIR
  File /r /x Unbraid.vst3 /x Unbraid.clap "${TREE}\*"
  WriteUninstaller "$INSTDIR\Uninstall.exe"

  ; Shortcuts start in the folder that was set last. The prompt spares us editing PATH, which NSIS would cut short.
  StrCpy $OUTDIR "%USERPROFILE%"
  CreateShortcut "$SMPROGRAMS\Unbraid.lnk" "$INSTDIR\unbraid.exe"
  CreateShortcut "$SMPROGRAMS\Unbraid command prompt.lnk" "$SYSDIR\cmd.exe" '/k path $INSTDIR;%PATH%'

  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayName Unbraid
  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayVersion "${VERSION}"
  WriteRegStr HKLM "${UNINSTALL_KEY}" DisplayIcon "$INSTDIR\unbraid.exe"
  WriteRegStr HKLM "${UNINSTALL_KEY}" InstallLocation $INSTDIR
  WriteRegStr HKLM "${UNINSTALL_KEY}" UninstallString '"$INSTDIR\Uninstall.exe"'
  WriteRegStr HKLM "${UNINSTALL_KEY}" QuietUninstallString '"$INSTDIR\Uninstall.exe" /S'
  WriteRegDWORD HKLM "${UNINSTALL_KEY}" NoModify 1
  WriteRegDWORD HKLM "${UNINSTALL_KEY}" NoRepair 1
SectionEnd

Section Uninstall
  !insertmacro DeleteOnceClosed "${VST3}\${VST3_MODULE}"
  !insertmacro DeleteOnceClosed "${CLAP}"
  !insertmacro DeleteOnceClosed "$INSTDIR\unbraid.exe"
  RMDir /r "${VST3}"
  ; Without /r, these go only if they are empty.
  RMDir "$COMMONFILES64\VST3"
  RMDir "$COMMONFILES64\CLAP"

  !include "${REMOVALS}"
  Delete "$INSTDIR\Uninstall.exe"
  RMDir $INSTDIR
  Delete "$SMPROGRAMS\Unbraid.lnk"
  Delete "$SMPROGRAMS\Unbraid command prompt.lnk"
  DeleteRegKey HKLM "${UNINSTALL_KEY}"
SectionEnd
