!> The eigenvalues of the 2-by-2 blocks of the pencil.
module corechase_small
   use corechase_base, only: wp, quotient
   use corechase_entries, only: corner_t, hessenberg_corner
   use corechase_field, only: scalar, parts, abs1, abs2, conj
   implicit none(type, external)
   private
   public :: block_eigenvalues

contains

   !> The eigenvalues of a deflated 2-by-2 block, the larger first.
   pure function block_eigenvalues(corner) result(values)
      type(corner_t), intent(in) :: corner
      complex(wp) :: values(2), larger
      complex(scalar) :: h(3, 2), constant
      real(wp) :: leading, unit

      ! det(S - lambda T) = leading lambda^2 - trace(h) lambda + constant
      h = hessenberg_corner(corner)
      unit = max(maxval(abs1(h(:2, :))), tiny(unit))
      leading = corner%t11*corner%t22/unit
      constant = (corner%q(1, 1)*corner%q(2, 2) - corner%q(1, 2)*corner%q(2, 1))*(corner%r11*corner%r22/unit)
      larger = larger_eigenvalue(h(:2, :)/unit, leading*constant)
      values(1) = quotient(larger*corner%r_scale, leading*corner%t_scale)
      if (parts == 1 .and. larger%im /= 0 .and. abs(values(1)%re) <= huge(unit)) then
         values(1)%im = abs(values(1)%im)
         values(2) = conjg(values(1))
      else if (larger == 0) then
         values(2) = quotient(cmplx(constant, kind=wp), 0.0_wp)
      else
         values(2) = quotient(constant*(conjg(larger)/abs(larger))*corner%r_scale, abs(larger)*corner%t_scale)
      end if
   end function block_eigenvalues

   !> The eigenvalue of larger modulus of a matrix with entries of about 1 at most.
   pure complex(wp) function larger_eigenvalue(h, determinant) result(larger)
      complex(scalar), intent(in) :: h(:, :), determinant
      complex(scalar) :: mean, half_gap, discriminant

      mean = (h(1, 1) + h(2, 2))/2
      half_gap = (h(1, 1) - h(2, 2))/2
      ! Of the two forms, the one with the smaller terms cancels less.
      if (abs2(half_gap) + abs1(h(1, 2)*h(2, 1)) <= abs2(mean) + abs1(determinant)) then
         discriminant = half_gap**2 + h(1, 2)*h(2, 1)
      else
         discriminant = mean**2 - determinant
      end if
      larger = sqrt(cmplx(discriminant, kind=wp))
      if (real(conj(mean)*larger, wp) < 0) larger = -larger
      larger = larger + mean
   end function larger_eigenvalue

end module corechase_small
