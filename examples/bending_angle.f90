! Read a baroclim model file and evaluate its bending angle. docs/porting.md explains each step.
!
!   gfortran bending_angle.f90 $(nf-config --fflags --flibs) -o bending_angle
!   echo "45 30 2009-07-01T12:00:00" | ./bending_angle model.nc
!
! Each line of input has a latitude in degrees, an impact altitude in km, and a time in UTC or a month from 1 to 12.
! Each line of output has the angle in rad. The weather that a model may hold is not added.

module baroclim
  use, intrinsic :: ieee_arithmetic, only: ieee_quiet_nan, ieee_value
  use, intrinsic :: iso_fortran_env, only: dp => real64
  use netcdf
  implicit none
  private
  public :: dp, model_type, read_model, angle_in_month, angle_at_time

  real(dp), parameter :: pi = acos(-1.0_dp), mapping_height = 100  ! km
  ! A column of air is a list of numbers: these four, and then the Chebyshev coefficients.
  integer, parameter :: surface = 1, surface_angle = 2, slope = 3, intercept = 4, c0 = 5

  type model_type
    real(dp), allocatable :: nodes(:)  ! sines of the latitudes at which the columns are kept
    real(dp), allocatable :: means(:, :, :), middles(:, :, :)  ! on (month, number, node)
  end type

contains

  function read_model(path) result(model)
    character(*), intent(in) :: path
    type(model_type) :: model
    character(*), parameter :: names(4) = [character(23) :: 'surface_impact_altitude', 'surface_bending_angle', &
                                           'scale_height_slope', 'scale_height_intercept']
    real(dp), allocatable :: series(:, :, :), plane(:, :), chebyshev(:, :, :)
    integer :: file, id, version, degrees, terms, i, month

    call check(nf90_open(path, nf90_nowrite, file), path)
    call check(nf90_get_att(file, nf90_global, 'format_version', version), 'format_version')
    if (version > 4) error stop 'the file has a newer format than this program knows'
    degrees = length_of(file, 'degree')
    terms = length_of(file, 'term')

    ! Fortran sees the dimensions in reverse order. The state comes last, so these calls read the mean state.
    allocate (series(intercept + terms, degrees, 12), plane(degrees, 12), chebyshev(terms, degrees, 12))
    do i = 1, size(names)
      call check(nf90_inq_varid(file, trim(names(i)), id), names(i))
      call check(nf90_get_var(file, id, plane), names(i))
      series(i, :, :) = plane
    end do
    call check(nf90_inq_varid(file, 'chebyshev', id), 'chebyshev')
    call check(nf90_get_var(file, id, chebyshev), 'chebyshev')
    series(c0:, :, :) = chebyshev
    call check(nf90_close(file), path)

    allocate (model%nodes, source=chebyshev_nodes(degrees))
    allocate (model%means(12, intercept + terms, degrees), model%middles(12, intercept + terms, degrees))
    do i = 1, degrees
      do month = 1, 12
        model%means(month, :, i) = matmul(series(:, :, month), legendre(model%nodes(i), degrees))
      end do
      model%middles(:, :, i) = mid_month_columns(model%means(:, :, i))
    end do
  end function

  ! The month's mean angle in rad, at a latitude in degrees and an impact altitude h in km.
  real(dp) function angle_in_month(model, lat, h, month)
    type(model_type), intent(in) :: model
    real(dp), intent(in) :: lat, h
    integer, intent(in) :: month

    angle_in_month = angle_of(column_at(lat, model%nodes, model%means(month, :, :)), h)
  end function

  ! The angle at a time, which is given by its year, its month, and the days that have passed of that month.
  real(dp) function angle_at_time(model, lat, h, year, month, days)
    type(model_type), intent(in) :: model
    real(dp), intent(in) :: lat, h, days
    integer, intent(in) :: year, month
    integer :: lengths(12), neighbour
    real(dp) :: from_middle, columns(size(model%middles, 2), size(model%nodes))

    lengths = [31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31]
    if (mod(year, 4) == 0 .and. (mod(year, 100) /= 0 .or. mod(year, 400) == 0)) lengths(2) = 29
    from_middle = days / lengths(month) - 0.5_dp
    neighbour = modulo(month - 1 + merge(1, -1, from_middle > 0), 12) + 1
    columns = (1 - abs(from_middle)) * model%middles(month, :, :) + abs(from_middle) * model%middles(neighbour, :, :)
    angle_at_time = angle_of(column_at(lat, model%nodes, columns), h)
  end function

  ! alpha = alpha_surface exp(-z / H), where z is the height above the surface ray. Below that ray it is NaN.
  real(dp) function angle_of(column, h)
    real(dp), intent(in) :: column(:), h
    real(dp) :: z

    z = h - column(surface)
    angle_of = ieee_value(z, ieee_quiet_nan)
    if (z >= 0) angle_of = column(surface_angle) * exp(-z / scale_height(column, z))
  end function

  real(dp) function scale_height(column, z)
    real(dp), intent(in) :: column(:), z
    real(dp) :: x

    x = 1 - 2 * exp(-z / mapping_height)
    scale_height = column(slope) * z + column(intercept) - column(c0) / 2 &
                   + dot_product(column(c0:), chebyshev_polynomials(x, size(column) - intercept))
  end function

  ! Each number is a polynomial in the sine of latitude, so Lagrange's interpolation between the nodes is exact.
  function column_at(lat, nodes, columns) result(column)
    real(dp), intent(in) :: lat, nodes(:), columns(:, :)
    real(dp) :: column(size(columns, 1)), weights(size(nodes)), sine
    integer :: i, k

    sine = sin(lat * pi / 180)
    weights = 1
    do i = 1, size(nodes)
      do k = 1, size(nodes)
        if (k /= i) weights(i) = weights(i) * (sine - nodes(k)) / (nodes(i) - nodes(k))
      end do
    end do
    column = matmul(columns, weights)
  end function

  ! The columns between which times are interpolated, so that each month averages to its mean. On (month, number).
  function mid_month_columns(means) result(middles)
    real(dp), intent(in) :: means(:, :)
    real(dp) :: middles(12, size(means, 2)), x(size(means, 2) - intercept), z, rest(12)
    integer :: k, month

    do k = surface, intercept
      middles(:, k) = mid_month(means(:, k))
    end do
    middles(:, surface_angle) = max(middles(:, surface_angle), means(:, surface_angle) / 2)
    middles(:, c0:) = 0
    x = chebyshev_nodes(size(x))
    do k = 1, size(x)
      z = mapping_height * log(2 / (1 - x(k)))
      rest = mid_month_scale_height(means, middles, z) - middles(:, slope) * z - middles(:, intercept)
      do month = 1, 12
        middles(month, c0:) = middles(month, c0:) + rest(month) * chebyshev_polynomials(x(k), size(x)) * 2 / size(x)
      end do
    end do
  end function

  ! H at one depth z in km, corrected twice for the curve of the exponential.
  function mid_month_scale_height(means, middles, z) result(middle)
    real(dp), intent(in) :: means(:, :), middles(:, :), z
    real(dp) :: middle(12), mean(12), ratio(12), depth(12), height(12), shift
    real(dp), parameter :: near = (1 - 1 / sqrt(3.0_dp)) / 4, far = (1 + 1 / sqrt(3.0_dp)) / 4
    real(dp), parameter :: shifts(4) = [-far, -near, near, far]  ! months from the middle
    integer :: month, round, moment

    mean = [(scale_height(means(month, :), z), month = 1, 12)]
    middle = mid_month(mean)
    do round = 1, 2
      ratio = 0
      do moment = 1, 4
        shift = shifts(moment)
        depth = z + means(:, surface) - shifted(middles(:, surface), shift)
        height = max(shifted(middle, shift), mean / 2)
        ratio = ratio + shifted(middles(:, surface_angle), shift) * exp(z / mean - depth / height)
      end do
      ratio = ratio / (4 * means(:, surface_angle))
      middle = middle - mid_month(mean**2 / hypot(z, 9 / z) * log(ratio))
    end do
    middle = max(middle, mean / 2)
  end function

  ! The x that solves (x(m - 1) + 6 x(m) + x(m + 1)) / 8 = means(m) around the year.
  function mid_month(means) result(x)
    real(dp), intent(in) :: means(12)
    real(dp), parameter :: r = sqrt(8.0_dp) - 3
    real(dp) :: x(12)
    integer :: k

    x = 0
    do k = 0, 11
      x = x + sqrt(2.0_dp) * (r**k + r**(12 - k)) / (1 - r**12) * cshift(means, k)
    end do
  end function

  ! Mid-month values, moved by a part of a month along their lines.
  function shifted(middles, shift)
    real(dp), intent(in) :: middles(12), shift
    real(dp) :: shifted(12)

    shifted = middles + abs(shift) * (cshift(middles, merge(1, -1, shift > 0)) - middles)
  end function

  function chebyshev_nodes(n) result(x)
    integer, intent(in) :: n
    real(dp) :: x(n)
    integer :: k

    x = [(cos(pi * (k - 0.5_dp) / n), k = 1, n)]
  end function

  function chebyshev_polynomials(x, n) result(t)
    real(dp), intent(in) :: x
    integer, intent(in) :: n
    real(dp) :: t(n)
    integer :: j

    t = [(cos(j * acos(x)), j = 0, n - 1)]
  end function

  function legendre(x, n) result(p)
    real(dp), intent(in) :: x
    integer, intent(in) :: n
    real(dp) :: p(0:n - 1)
    integer :: j

    p(0:1) = [1.0_dp, x]
    do j = 2, n - 1
      p(j) = ((2 * j - 1) * x * p(j - 1) - (j - 1) * p(j - 2)) / j
    end do
  end function

  integer function length_of(file, dimension)
    integer, intent(in) :: file
    character(*), intent(in) :: dimension
    integer :: id

    call check(nf90_inq_dimid(file, dimension, id), dimension)
    call check(nf90_inquire_dimension(file, id, len=length_of), dimension)
  end function

  subroutine check(status, subject)
    integer, intent(in) :: status
    character(*), intent(in) :: subject

    if (status /= nf90_noerr) error stop trim(subject) // ': ' // trim(nf90_strerror(status))
  end subroutine

end module

program bending_angle
  use baroclim
  implicit none
  type(model_type) :: model
  character(4096) :: path
  character(32) :: date
  real(dp) :: lat, h, days, angle
  integer :: status, year, month, day, hour, minute, second

  if (command_argument_count() /= 1) error stop 'usage: bending_angle MODEL_FILE < lines of LAT H DATE'
  call get_command_argument(1, path)
  model = read_model(trim(path))
  do
    read (*, *, iostat=status) lat, h, date
    if (is_iostat_end(status)) exit
    if (status /= 0 .or. abs(lat) > 90) error stop 'a line must have a latitude, an impact altitude and a date'
    if (len_trim(date) <= 2) then
      read (date, *, iostat=status) month
      if (status /= 0 .or. month < 1 .or. month > 12) error stop 'a month must be from 1 to 12'
      angle = angle_in_month(model, lat, h, month)
    else
      read (date, '(i4, 5(1x, i2))', iostat=status) year, month, day, hour, minute, second
      if (status /= 0 .or. month < 1 .or. month > 12 .or. day < 1 .or. day > 31) then
        error stop 'a time must look like 2009-07-01T12:00:00'
      end if
      days = day - 1 + (3600 * hour + 60 * minute + second) / 86400.0_dp
      angle = angle_at_time(model, lat, h, year, month, days)
    end if
    print '(es24.16e3)', angle
  end do
end program
