! Predator and prey with a strong Allee effect. par = (Q, S, A, M).
subroutine func(ndim, x, icp, par, ijac, f, dfdx, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: x(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdx(ndim, ndim), dfdp(ndim, *)
  double precision :: u, v, q, s, a, m, net

  u = x(1); v = x(2)
  q = par(1); s = par(2); a = par(3); m = par(4)
  net = (u + a)*(1 - u)*(u - m) - q*v
  f(1) = u*u*net
  f(2) = s*(u + a)*(u - v)*v
  if (ijac == 0) return

  dfdx(1, 1) = 2*u*net + u*u*((1 - u)*(2*u + a - m) - (u + a)*(u - m))
  dfdx(1, 2) = -q*u*u
  dfdx(2, 1) = s*v*(2*u + a - v)
  dfdx(2, 2) = s*(u + a)*(u - 2*v)
  if (ijac == 1) return

  dfdp(:, 1) = [-u*u*v, 0d0]
  dfdp(:, 2) = [0d0, (u + a)*(u - v)*v]
end subroutine func
