! AUTO links against these routines. Start values come from the constants file or a data file.
subroutine stpnt
end subroutine stpnt

subroutine bcnd
end subroutine bcnd

subroutine icnd
end subroutine icnd

subroutine fopt
end subroutine fopt

subroutine pvls
end subroutine pvls
