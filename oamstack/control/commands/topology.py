from oamstack.control.command import Commands

COMMANDS = Commands()
