! The Brusselator on a grid with fixed ends. x = (u1, v1, u2, v2, ...), par = (B, A, Du, Dv).
subroutine func(ndim, x, icp, par, ijac, f, dfdx, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: x(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdx(ndim, ndim), dfdp(ndim, *)
  double precision :: b, a, du, dv, u, v, padded(-1:ndim + 2)
  integer :: i

  b = par(1); a = par(2)
  du = par(3)*(ndim/2 + 1)**2; dv = par(4)*(ndim/2 + 1)**2
  padded = [a, b/a, x, a, b/a]
  do i = 1, ndim, 2
    u = x(i); v = x(i + 1)
    f(i) = du*(padded(i - 2) - 2*u + padded(i + 2)) + a - (b + 1)*u + u*u*v
    f(i + 1) = dv*(padded(i - 1) - 2*v + padded(i + 3)) + b*u - u*u*v
  end do
  if (ijac == 0) return

  dfdx = 0
  do i = 1, ndim, 2
    u = x(i); v = x(i + 1)
    dfdx(i, i:i + 1) = [-2*du - b - 1 + 2*u*v, u*u]
    dfdx(i + 1, i:i + 1) = [b - 2*u*v, -2*dv - u*u]
  end do
  do i = 1, ndim - 2, 2
    dfdx(i, i + 2) = du; dfdx(i + 2, i) = du
    dfdx(i + 1, i + 3) = dv; dfdx(i + 3, i + 1) = dv
  end do
  if (ijac == 1) return

  dfdp(1::2, 1) = -x(1::2)
  dfdp(2::2, 1) = x(1::2)
  dfdp(2, 1) = dfdp(2, 1) + dv/a
  dfdp(ndim, 1) = dfdp(ndim, 1) + dv/a
end subroutine func
