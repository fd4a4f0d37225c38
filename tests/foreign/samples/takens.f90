! x' = y,  y' = a + b x + x^2 + (c - x) y
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *)
  f(1) = u(2)
  f(2) = par(1) + par(2)*u(1) + u(1)**2 + (par(3) - u(1))*u(2)
end subroutine

subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1:3) = (/ -1d0, -1.5d0, 0.2d0 /)
  u = (/ -0.5d0, 0d0 /)
end subroutine

subroutine bcnd
end subroutine
subroutine icnd
end subroutine
subroutine fopt
end subroutine
subroutine pvls
end subroutine
