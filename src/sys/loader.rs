//! Shared libraries that are opened at run time, and stay open.

use std::ffi::{CStr, c_char, c_int, c_void};

/// An open library.
#[derive(Clone, Copy)]
pub struct Library(*mut c_void);

impl Library {
    /// Opens a library and runs its constructors. An error says why it cannot be had.
    pub fn open(name: &CStr, flags: c_int) -> Result<Library, String> {
        type Dlopen = unsafe extern "C" fn(*const c_char, c_int) -> *mut c_void;

        // SAFETY: `getauxval` has no preconditions.
        if unsafe { libc::getauxval(libc::AT_SECURE) } != 0 {
            return Err("it would obey the environment of a privileged program".into());
        }
        // Naming `dlopen` would draw a warning from every static link, where it could not serve anyway.
        let dlopen = Library(libc::RTLD_DEFAULT).find(c"dlopen");
        let dlopen = dlopen.or(Err("the program is linked statically"))?;
        // SAFETY: that is `dlopen`'s type.
        let handle =
            unsafe { std::mem::transmute::<*mut c_void, Dlopen>(dlopen)(name.as_ptr(), flags) };
        if handle.is_null() { Err(take_error(name)) } else { Ok(Library(handle)) }
    }

    /// The address of a symbol.
    pub fn find(self, name: &CStr) -> Result<*mut c_void, String> {
        // SAFETY: the handle is the loader's.
        let address = unsafe { libc::dlsym(self.0, name.as_ptr()) };
        if address.is_null() { Err(take_error(name)) } else { Ok(address) }
    }
}

/// Takes the message, so that the program's own `dlerror` does not find it.
fn take_error(otherwise: &CStr) -> String {
    // SAFETY: `dlerror` returns null, or a C string that lasts until this thread calls it again.
    let message = unsafe { libc::dlerror().as_ref().map(|text| CStr::from_ptr(text)) };
    message.unwrap_or(otherwise).to_string_lossy().into_owned()
}
