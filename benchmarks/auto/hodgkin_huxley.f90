! The squid axon of Hodgkin and Huxley, with rest at -65 mV. x = (V, m, h, n), par = (I).
subroutine func(ndim, x, icp, par, ijac, f, dfdx, dfdp)
  implicit none
  integer, intent(in) :: ndim, icp(*), ijac
  double precision, intent(in) :: x(ndim), par(*)
  double precision, intent(out) :: f(ndim)
  double precision, intent(inout) :: dfdx(ndim, ndim), dfdp(ndim, *)
  double precision :: v, m, h, n, em, en, eh, am, bm, ah, bh, an, bn

  v = x(1); m = x(2); h = x(3); n = x(4)
  em = exp(-(v + 40)/10); en = exp(-(v + 55)/10); eh = exp(-(v + 35)/10)
  am = 0.1d0*(v + 40)/(1 - em); bm = 4*exp(-(v + 65)/18)
  ah = 0.07d0*exp(-(v + 65)/20); bh = 1/(1 + eh)
  an = 0.01d0*(v + 55)/(1 - en); bn = 0.125d0*exp(-(v + 65)/80)
  f(1) = par(1) - 120*m**3*h*(v - 50) - 36*n**4*(v + 77) - 0.3d0*(v + 54.4d0)
  f(2) = am*(1 - m) - bm*m
  f(3) = ah*(1 - h) - bh*h
  f(4) = an*(1 - n) - bn*n
  if (ijac == 0) return

  dfdx = 0
  dfdx(1, 1) = -120*m**3*h - 36*n**4 - 0.3d0
  dfdx(1, 2) = -360*m*m*h*(v - 50)
  dfdx(1, 3) = -120*m**3*(v - 50)
  dfdx(1, 4) = -144*n**3*(v + 77)
  dfdx(2, 1) = (0.1d0 - am*em/10)/(1 - em)*(1 - m) + bm*m/18
  dfdx(2, 2) = -am - bm
  dfdx(3, 1) = -ah*(1 - h)/20 - bh*bh*eh*h/10
  dfdx(3, 3) = -ah - bh
  dfdx(4, 1) = (0.01d0 - an*en/10)/(1 - en)*(1 - n) + bn*n/80
  dfdx(4, 4) = -an - bn
  if (ijac == 1) return

  dfdp(:, 1) = [1d0, 0d0, 0d0, 0d0]
end subroutine func
