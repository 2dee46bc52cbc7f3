//! Typed handles to the results of stages, and how a stage names what it reads.

use std::any::Any;
use std::marker::PhantomData;
use std::sync::Arc;

use serde::Serialize;
use serde::de::DeserializeOwned;

use super::{Context, StageId, StageSpec};
use crate::problem::Problem;

/// What a stage can give. The cache keeps it in the postcard encoding, which has no field names:
/// serde's `flatten`, `untagged` and `skip_serializing_if` do not work in it.
pub trait Stored: Serialize + DeserializeOwned + Clone + Send + Sync + 'static {}

impl<T: Serialize + DeserializeOwned + Clone + Send + Sync + 'static> Stored for T {}

/// A result of any type.
pub trait Value: Any + Send + Sync {
    fn encode(&self) -> Result<Vec<u8>, Problem>;
}

impl<T: Stored> Value for T {
    fn encode(&self) -> Result<Vec<u8>, Problem> {
        let size = postcard::experimental::serialized_size(self).unwrap_or(0);
        postcard::to_io(self, Vec::with_capacity(size))
            .map_err(|error| Problem::failure(format!("its result cannot be stored: {error}")))
    }
}

/// Decodes a result, or its leading fields.
pub fn decode<T: DeserializeOwned>(bytes: &[u8]) -> Result<T, Problem> {
    postcard::from_bytes(bytes).map_err(|error| {
        Problem::failure(format!("a cached result cannot be decoded ({error})"))
            .with_help("use --force")
    })
}

/// Stands for the `T` that a stage will give.
pub struct Handle<T>(StageId, PhantomData<fn() -> T>);

impl<T> Handle<T> {
    pub(super) fn new(id: StageId) -> Self {
        Self(id, PhantomData)
    }

    pub(crate) fn id(self) -> StageId {
        self.0
    }
}

impl<T> Clone for Handle<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Handle<T> {}

/// What a stage reads: a [`Handle`], or a tuple, a `Vec` or an `Option` of inputs. The stage is
/// given their values in the same shape.
pub trait Inputs: Send + Sync + 'static {
    /// The values behind the handles.
    type Values;

    /// Adds the stages to wait for to `stages`, and to `spec` whatever else the values depend on.
    #[doc(hidden)]
    fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>);

    #[doc(hidden)]
    fn read(&self, context: &Context) -> Result<Self::Values, Problem>;

    /// Fails if something outside the graph, such as a file, has changed while the stage ran.
    #[doc(hidden)]
    fn confirm(&self) -> Result<(), Problem> {
        Ok(())
    }
}

impl<T: Stored> Inputs for Handle<T> {
    type Values = T;

    fn declare(&self, _: &mut StageSpec, stages: &mut Vec<StageId>) {
        stages.push(self.0);
    }

    fn read(&self, context: &Context) -> Result<T, Problem> {
        context.read(self.0)
    }
}

impl<I: Inputs> Inputs for Vec<I> {
    type Values = Vec<I::Values>;

    fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>) {
        self.iter().for_each(|input| input.declare(spec, stages));
    }

    fn read(&self, context: &Context) -> Result<Self::Values, Problem> {
        self.iter().map(|input| input.read(context)).collect()
    }

    fn confirm(&self) -> Result<(), Problem> {
        self.iter().try_for_each(I::confirm)
    }
}

impl<I: Inputs> Inputs for Option<I> {
    type Values = Option<I::Values>;

    fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>) {
        self.iter().for_each(|input| input.declare(spec, stages));
    }

    fn read(&self, context: &Context) -> Result<Self::Values, Problem> {
        self.as_ref().map(|input| input.read(context)).transpose()
    }

    fn confirm(&self) -> Result<(), Problem> {
        self.iter().try_for_each(I::confirm)
    }
}

impl<I: Inputs + ?Sized> Inputs for Arc<I> {
    type Values = I::Values;

    fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>) {
        I::declare(self, spec, stages);
    }

    fn read(&self, context: &Context) -> Result<Self::Values, Problem> {
        I::read(self, context)
    }

    fn confirm(&self) -> Result<(), Problem> {
        I::confirm(self)
    }
}

impl Inputs for () {
    type Values = ();

    fn declare(&self, _: &mut StageSpec, _: &mut Vec<StageId>) {}

    fn read(&self, _: &Context) -> Result<(), Problem> {
        Ok(())
    }
}

macro_rules! tuple_of_inputs {
    ($($input:ident $index:tt),+) => {
        impl<$($input: Inputs),+> Inputs for ($($input,)+) {
            type Values = ($($input::Values,)+);

            fn declare(&self, spec: &mut StageSpec, stages: &mut Vec<StageId>) {
                $(self.$index.declare(spec, stages);)+
            }

            fn read(&self, context: &Context) -> Result<Self::Values, Problem> {
                Ok(($(self.$index.read(context)?,)+))
            }

            fn confirm(&self) -> Result<(), Problem> {
                $(self.$index.confirm()?;)+
                Ok(())
            }
        }
    };
}

tuple_of_inputs!(A 0, B 1);
tuple_of_inputs!(A 0, B 1, C 2);
tuple_of_inputs!(A 0, B 1, C 2, D 3);
