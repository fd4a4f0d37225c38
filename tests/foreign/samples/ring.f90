! A cycle of radius sqrt(a), and a mode z with the rate b + c (x^2 + y^2) that is odd in z.
subroutine func(ndim, u, icp, par, ijac, f, dfdu, dfdp)
  integer :: ndim, icp(*), ijac
  double precision :: u(ndim), par(*), f(ndim), dfdu(ndim, *), dfdp(ndim, *), r
  r = u(1)**2 + u(2)**2
  f(1) = (par(1) - r)*u(1) - (1 + par(2) + r)*u(2)
  f(2) = (par(1) - r)*u(2) + (1 + par(2) + r)*u(1)
  f(3) = (par(2) + par(3)*r - u(3)**2)*u(3)
end subroutine
subroutine stpnt(ndim, u, par, t)
  integer :: ndim
  double precision :: u(ndim), par(*), t
  par(1:3) = (/ -0.2d0, -0.5d0, 1d0 /)
  u = 0
end subroutine
subroutine bcnd
end subroutine
subroutine icnd
end subroutine
subroutine fopt
end subroutine
subroutine pvls
end subroutine
