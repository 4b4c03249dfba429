! ttscsp for Fortran. Include this among the declarations, and after PetscInitialize() call
!   ierr = TTSCSPInitializePackage()
! Then choose the types by options, or give these names to PCSetType() and KSPSetType().
      character(len=*), parameter :: PCTTSCSP = 'ttscsp'
      character(len=*), parameter :: PCREALAMG = 'realamg'
      character(len=*), parameter :: PCREALCHOLESKY = 'realcholesky'
      character(len=*), parameter :: PCREALICT = 'realict'
      character(len=*), parameter :: PCREALAMS = 'realams'
      character(len=*), parameter :: KSPCOCG = 'cocg'
      interface
        function TTSCSPInitializePackage() bind(C, name='TTSCSPInitializePackage')
          use, intrinsic :: iso_c_binding, only: c_int
          integer(c_int) :: TTSCSPInitializePackage
        end function
      end interface
